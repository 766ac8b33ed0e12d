"""Streams a table of plays as arrays of arms, rewards, propensities, counts and contexts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftfront_replay.files import InputError, OnRead, PathLike, quoted
from driftfront_replay.logs.arm_column import ArmColumn, NameArm
from driftfront_replay.logs.rows import BadRows, TableChunk
from driftfront_replay.logs.table_context import ContextColumns, named_columns
from driftfront_replay.logs.table_options import RewardColumn, TableOptions
from driftfront_replay.logs.totals import count_candidates
from driftfront_replay.tables import (
    Cells,
    NumberReader,
    Table,
    cell_text,
    read_table,
)

MOST_PLAYS_A_ROW = 10**12
_PROPENSITY_NAMES = (
    *("propensity", "propensities", "propensity_score", "pscore", "probability", "prob"),
    *("action_prob", "action_probability", "logging_prob", "logging_probability"),
)
_DECISION_LOG = ("decision_id", "outcome", "probability", "eligible")

Faults = dict[int, str]


@contextmanager
def open_plays(path: PathLike, options: TableOptions, on_read: OnRead | None) -> Iterator[Table]:
    """The table that has every column which the options name. Raises `InputError`."""
    wanted = [
        options.arm,
        *(reward.column or reward.name for reward in options.rewards),
        *filter(None, (options.propensity, options.count)),
        *named_columns(options.context),
    ]
    with read_table(path, wanted, sheet=options.sheet, on_read=on_read) as table:
        yield table


class TableReader:
    """One pass over a table. `arms` and `first_lines` are complete once `chunks` is exhausted.

    `declared` is a session's `features` option. Of the service's own decision log, only the
    learned decisions are read.
    """

    def __init__(
        self,
        table: Table,
        options: TableOptions,
        bad_rows: BadRows,
        *,
        name_arm: NameArm | None = None,
        declared: Mapping[str, str] | None = None,
    ) -> None:
        self._table, self._options, self._bad_rows = table, options, bad_rows
        self._header = header = table.header
        self._numbers = NumberReader(header, options.decimal)
        # A column that turns out to be no count must not settle the others' decimal mark.
        self._guessed_numbers = NumberReader(header, options.decimal)
        self._arm_at = header.position(options.arm)
        self._rewards_at = [header.position(each.column or each.name) for each in options.rewards]
        taken = [self._arm_at, *self._rewards_at]
        self._propensity_at = self._find_propensity(taken)
        self._counts_at = [header.position(options.count)] if options.count else []
        taken += self._counts_at
        if twice := [at for at in taken if taken.count(at) > 1]:
            cause = f"the column {quoted(header.name(twice[0]))} is put to two uses"
            raise InputError(header.path, cause, header.line)
        taken += [] if self._propensity_at is None else [self._propensity_at]
        self._context = ContextColumns(
            header, options.context, taken, self._numbers, declared or {}
        )
        taken += self._context.features.values()
        if not (options.count or options.events):
            self._counts_at = count_candidates(header, taken)
        self._outcome_at = None if header.lacks(_DECISION_LOG) else header.position("outcome")
        self._positions = [*taken, *self._counts_at]
        self._positions += [] if self._outcome_at is None else [self._outcome_at]
        guarded = self._outcome_at is not None
        self._arms = ArmColumn(header, self._arm_at, name_arm, guarded=guarded)

        self.arms = self._arms.positions
        self.first_lines = self._arms.first_lines
        self._unlearned = 0
        self.reward_columns = list(map(header.name, self._rewards_at))
        self.count_columns = list(map(header.name, self._counts_at))
        at = self._propensity_at
        self.propensity_column = None if at is None else header.name(at)

    def chunks(self) -> Iterator[TableChunk]:
        """Raises `InputError`."""
        for cells in self._table.blocks(self._positions, self._bad_rows.report):
            if chunk := self._chunk(cells):
                yield chunk
        if not self.arms:
            cause = "no usable row follows the header"
            raise InputError(self._header.path, cause, self._header.line)
        self._numbers.check_consistent()

    def warnings(self) -> list[str]:
        unlearned = self._unlearned
        return [f"Expired or cancelled decisions left out: {unlearned:,}."] if unlearned else []

    def check_counts(self) -> None:
        """Call it before using a column of counts that was guessed."""
        self._guessed_numbers.check_consistent()

    def _find_propensity(self, taken: Sequence[int]) -> int | None:
        header = self._header
        if self._options.assume_uniform:
            return None
        if self._options.propensity:
            return header.position(self._options.propensity)
        found = [at for at in header.positions_like(_PROPENSITY_NAMES) if at not in taken]
        if len(found) > 1:
            names = " or ".join(quoted(header.names[at]) for at in found[:2])
            cause = f"the propensity could be {names}; give --propensity COLUMN"
            raise InputError(header.path, cause, header.line)
        return found[0] if found else None

    def _chunk(self, cells: Cells) -> TableChunk | None:
        # Each step notes the rows that it cannot use. A row's first fault is the one reported.
        faults: Faults = {}
        self._numbers.survey(cells, self._rewards_at, self._counts_at)
        if self._counts_at:
            self._guessed_numbers.survey(cells, self._rewards_at)
        kept = self._learned(cells)
        names = self._arms.names(cells, faults, kept)
        columns = zip(self._options.rewards, self._rewards_at, strict=True)
        rewards = np.column_stack([self._reward(*column, cells, faults) for column in columns])
        propensities = self._propensities(cells, faults)
        counts = np.empty((len(names), len(self._counts_at)))
        for index, at in enumerate(self._counts_at):
            counts[:, index] = self._counts(at, cells, faults)
        contexts = None
        if self._options.context:
            texts, too_large = self._context.read(cells)
            contexts, faults = np.array(texts, object), too_large | faults

        faults.update(cells.faults)
        for row in sorted(faults):
            if kept[row]:
                kept[row] = False
                self._bad_rows.report(InputError(self._header.path, faults[row], cells.lines[row]))
        if not kept.any():
            return None
        lines = np.array(cells.lines)[kept]
        arms = self._arms.count_in(np.array(names, object)[kept].tolist(), lines)
        contexts = None if contexts is None else contexts[kept]
        return TableChunk(lines, arms, rewards[kept], propensities[kept], counts[kept], contexts)

    def _learned(self, cells: Cells) -> NDArray[np.bool_]:
        if self._outcome_at is None:
            return np.ones(len(cells.lines), bool)
        outcomes = (cell_text(cell).strip().lower() for cell in cells.columns[self._outcome_at])
        learned = np.array([outcome not in ("expired", "cancelled") for outcome in outcomes])
        self._unlearned += int((~learned).sum())
        return learned

    def _column(self, at: int, cells: Cells, faults: Faults, **how: Any) -> NDArray[np.float64]:
        values, unreadable = self._numbers.column(at, cells.columns[at], cells.lines, **how)
        faults.update(unreadable | faults)
        return values

    def _reward(
        self, reward: RewardColumn, at: int, cells: Cells, faults: Faults
    ) -> NDArray[np.float64]:
        values, name = self._column(at, cells, faults), quoted(self._header.name(at))
        if reward.default is not None:
            values[np.isnan(values)] = reward.default
        else:
            for row in _where(np.isnan(values)):
                text = cell_text(cells.columns[at][row]).strip()
                cause = f"{name} is {quoted(text) if text else 'empty'}, and a missing reward is "
                faults.setdefault(
                    row, f"{cause}not zero; give --default COLUMN=VALUE or --skip-bad-rows"
                )
        if reward.range and not self._options.clip:
            low, high = reward.range
            for row in _where((values < low) | (values > high)):
                cause = f"{name} is {values[row]:g}, outside {low:g} to {high:g}"
                faults.setdefault(row, f"{cause}; widen --range or give --clip")
        return values

    def _propensities(self, cells: Cells, faults: Faults) -> NDArray[np.float64]:
        if self._propensity_at is None:
            return np.ones(len(cells.lines))
        values = self._column(self._propensity_at, cells, faults)
        for row in _where(~((values > 0) & (values <= 1))):
            cause = f"the propensity {quoted(self._header.name(self._propensity_at))} is "
            cause += f"{_shown(values[row])}, not above 0 and at most 1"
            faults.setdefault(row, f"{cause}; if it is no propensity, give --assume-uniform")
        return values

    def _counts(self, at: int, cells: Cells, faults: Faults) -> NDArray[np.float64]:
        if not self._options.count:
            return self._guessed_numbers.column(at, cells.columns[at], cells.lines, counts=True)[0]
        values = self._column(at, cells, faults, counts=True)
        faults.update(count_faults(self._header.name(at), values) | faults)
        return values


def count_faults(column: str, counts: NDArray[np.float64]) -> Faults:
    """Why some of these are no number of plays, by row."""
    sound = (counts >= 0) & (counts <= MOST_PLAYS_A_ROW) & (counts % 1 == 0)
    kind = f"not a whole number of plays from 0 to {MOST_PLAYS_A_ROW:,}"
    return {row: f"{quoted(column)} is {_shown(counts[row])}, {kind}" for row in _where(~sound)}


def _where(condition: NDArray[np.bool_]) -> list[int]:
    rows: list[int] = np.flatnonzero(condition).tolist()
    return rows


def _shown(value: float) -> str:
    return "missing" if math.isnan(value) else f"{value:g}"
