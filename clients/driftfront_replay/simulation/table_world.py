"""A table of labelled rows as a world: an arm for each label, and the right one earns 1."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from driftfront_replay.files import InputError, PathLike, quoted
from driftfront_replay.logs.table_context import ContextColumns
from driftfront_replay.scenarios.json_values import MAX_NAME_LENGTH
from driftfront_replay.scenarios.model import Traffic
from driftfront_replay.scenarios.parsing import MAX_ARMS
from driftfront_replay.simulation.world import Floats, Ints, Stretch
from driftfront_replay.tables import NumberReader, cell_text, is_null, read_table

MAX_ROWS = 1_000_000
MAX_CONTEXT_CHARACTERS = 500_000_000


@dataclass(frozen=True, eq=False)
class TableWorld:
    """Each row is a step, in the file's order, and its other columns are the context."""

    name: str
    arms: tuple[str, ...]
    feature_names: tuple[str, ...]
    labels: Ints
    contexts: list[str]
    """As JSON, which is far smaller than the objects."""
    traffic: Traffic

    means_vary = True

    @property
    def objectives(self) -> list[dict[str, Any]]:
        return [{"name": "right", "goal": "max", "range": [0, 1]}]

    @property
    def constraints(self) -> list[dict[str, Any]]:
        return []

    @property
    def segment_steps(self) -> tuple[int, ...]:
        return (len(self.labels),)

    def means(self, segment: int) -> Floats:
        return np.bincount(self.labels)[:, None] / len(self.labels)

    def stretch(self, segment: int, start: int, count: int, rng: np.random.Generator) -> Stretch:
        right = self.labels[start : start + count, None] == np.arange(len(self.arms))
        rewards = right[:, :, None].astype(np.float64)
        rows = json.loads(f"[{','.join(self.contexts[start : start + count])}]")
        names = dict.fromkeys(name for row in rows for name in row)
        features = {name: [row.get(name) for row in rows] for name in names}
        return Stretch(segment, rewards, features, means=rewards)


def load_table_world(path: PathLike, label: str, traffic: Traffic) -> TableWorld:
    """From any table that `replay csv` can read. Raises `InputError`."""
    labels: list[str] = []
    contexts: list[str] = []
    characters = 0
    with read_table(path, [label]) as table:
        header = table.header
        at = header.position(label)
        if sum(bool(name.strip()) for name in header.names) < 2:
            raise InputError(path, f"it needs a column of context beside {quoted(label)}")
        columns = ContextColumns(header, ["*"], [at], NumberReader(header, None), {})
        for cells in table.blocks([at, *columns.features.values()], _refuse):
            texts, faults = columns.read(cells)
            names = [cell_text(cell).strip() for cell in cells.columns[at]]
            for row, name in enumerate(names):
                if is_null(name):
                    faults[row] = f"{quoted(label)} is missing"
                elif len(name) > MAX_NAME_LENGTH:
                    faults[row] = f"{quoted(label)} is over {MAX_NAME_LENGTH} characters"
            faults.update(cells.faults)
            if faults:
                raise InputError(path, faults[min(faults)], cells.lines[min(faults)])
            labels += names
            contexts += texts
            characters += sum(map(len, texts))
            if len(labels) > MAX_ROWS or characters > MAX_CONTEXT_CHARACTERS:
                limits = f"{MAX_ROWS:,} rows or {MAX_CONTEXT_CHARACTERS // 10**6} MB of context"
                raise InputError(path, f"it has more than {limits}; take a sample")
    arms = sorted(set(labels))
    if not 2 <= len(arms) <= MAX_ARMS:
        cause = f"{quoted(label)} needs 2 to {MAX_ARMS:,} different values, not {len(arms):,}"
        raise InputError(path, cause)
    name = Path(path).name.partition(".")[0].strip("-") or "table"
    places = np.array(list(map({arm: at for at, arm in enumerate(arms)}.__getitem__, labels)))
    return TableWorld(name, tuple(arms), tuple(columns.features), places, contexts, traffic)


def _refuse(error: InputError) -> NoReturn:
    raise error
