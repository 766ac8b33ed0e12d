"""A session as a worker knows it: the fold of its log, the same in every worker."""

import json
from collections import deque
from collections.abc import Sequence
from typing import Self

import numpy as np

from driftfront import bandit
from driftfront.errors import NewerFormatError
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.documents import Change
from driftfront.sessions.state import edits, tally
from driftfront.sessions.state.amendments import Amendment
from driftfront.sessions.state.checks import new_policy
from driftfront.sessions.state.contexts import features_of
from driftfront.sessions.state.findings import Findings
from driftfront.sessions.state.history import History
from driftfront.sessions.state.roster import Roster
from driftfront.sessions.state.scale import Scale
from driftfront.sessions.state.tally import ARM_ID, IN_FLIGHT, Room
from driftfront.store.records import AMENDS, AT_ONCE, ENTRY, OPENED_SIZE, RECORD, Head

MAX_CHANGES = 100
MAX_FINGERPRINTS = 1000
# From this many arms times objectives, or this much state, a round would be felt by other sessions.
_HEAVY_CELLS, _HEAVY_BYTES = 1024, 4 * 2**20
# The state grows only with the log, and weighing it costs as much as a decision.
_BYTES_BETWEEN_WEIGHINGS = 2048
# Python's own objects, measured with tracemalloc.
_BYTES_PER_SESSION, _BYTES_PER_OBJECTIVE, _BYTES_PER_ARM = 16_000, 1300, 300
_BYTES_PER_CHANGE, _BYTES_PER_FINGERPRINT, _BYTES_PER_JSON_BYTE = 360, 73, 8

FormerRanges = tuple[int, list[tuple[float, float]]]
"""The last position of the log at which these were the objectives' ranges."""


class SessionState:
    """One thread at a time may use it. If a method raises, the state must be thrown away."""

    packed_head: bytes

    def __init__(
        self, config: SessionConfig, draw_seed: int, created_ms: float, roster: Roster
    ) -> None:
        self.config = config
        self.draw_seed = draw_seed
        self.created_ms = created_ms
        self.roster = roster
        self.position = 1
        self.opened = 0
        self.fingerprints = [config.fingerprint()]
        """Of the first configuration that the session had, and of the latest."""
        self.former_ranges: list[FormerRanges] = []
        self.scale = Scale(config.objectives)
        self._record_size = RECORD.size + 8 * len(config.objectives)
        self._room_for_one = Room(1, len(config.objectives))
        self._start_afresh()

    @classmethod
    def from_first_entry(cls, entry: bytes) -> Self:
        """The state of a session that has just been created."""
        creation = json.loads(entry[ENTRY.size :])
        config = SessionConfig.model_validate(creation["config"])
        created_ms = ENTRY.unpack_from(entry)[2]
        state = cls(config, creation["draw_seed"], created_ms, Roster.of(config.arms))
        state.check_policy_version(creation["policy_version"])
        return state

    @property
    def head(self) -> Head:
        """Where the log ended at the last exchange."""
        return Head.unpack(self.packed_head)

    def fold(self, entry: bytes) -> Sequence[Change]:
        """Take in the next entry of the log, and return the changes that it revealed."""
        _, position, time_ms, opened, settled, observed, flags = ENTRY.unpack_from(entry)
        end = ENTRY.size + OPENED_SIZE * opened
        records = settled + observed
        if position != self.position + 1 or len(entry) < end + records * self._record_size:
            raise ValueError("an entry is out of place, or cut short")
        self.position += 1
        if time_ms // 1000 != self.second:
            self.open_bucket(int(time_ms // 1000))
        if opened:
            self.opened += opened
            if not tally.tally_opened(self._tallies.table, entry, opened):
                raise ValueError("an entry opens a decision of no arm")
        changes: Sequence[Change] = ()
        if records:
            first_at, at_once = end, flags & AT_ONCE != 0
            room = self._room_for_one if records == 1 else Room(records, len(self.scale.names))
            taught, forgone, end, has_inputs = tally.tally_settled(
                self._tallies.table,
                entry,
                first_at,
                records,
                self.first_serial,
                room.lessons,
                room.rewards,
            )
            if taught < 0:
                raise ValueError("an entry holds an impossible record")
            self.findings.learn(entry, first_at, records, at_once)
            alarms = self.policy.forgo(room.lessons[tally.FORGONE, :forgone]) if forgone else []
            if taught:
                if taught < records:
                    room = room.first(taught)
                if at_once:
                    self.findings.learn_moment(entry, room.lessons)
                alarms += self._learn(entry, room, has_inputs, at_once)
            if alarms:
                changes = [self._record_change(alarm, time_ms) for alarm in alarms]
        if flags & AMENDS:
            self._amend(json.loads(entry[end:]))
        self._bytes_since_weighing += len(entry)
        if self._bytes_since_weighing > _BYTES_BETWEEN_WEIGHINGS:
            self._weigh()
        return changes

    def derive(self) -> None:
        """Work out again all that follows from the configuration and the arrays."""
        config, scale, holdout = self.config, self.scale, self.config.holdout
        floors, ceilings = scale.bounds(config.constraints) if config.constraints else (None, None)
        self.context = bandit.Context(
            in_flight=self.counts[IN_FLIGHT],
            weights=scale.weights(config.weights, config.worth),
            floors=floors,
            ceilings=ceilings,
            min_share=config.min_share or 0.0,
        )
        self._tallies = tally.pinned(self.counts, self.history.current, self.sums, scale.ends)
        self.findings.follow(config, self.roster, self.policy)
        self.declared = config.features or {}
        self.holdout_row = (
            None if not holdout or holdout.arm is None else self.roster.rows[holdout.arm]
        )
        names = (*self.roster.names_by_id.values(), *self.roster.former_names, *self.declared)
        self._config_bytes = (
            _BYTES_PER_SESSION
            + _BYTES_PER_OBJECTIVE * len(scale.names)
            + sum(_BYTES_PER_ARM + len(name) for name in names)
            + _BYTES_PER_FINGERPRINT * len(self.fingerprints)
            + _BYTES_PER_JSON_BYTE * len(json.dumps(config.payloads))
        )
        self._weigh()

    def check_policy_version(self, version: int) -> None:
        """Refuse what a later version of the policy's maths has learned, or is meant to learn."""
        if version > self.policy.version:
            what = f"This session's policy {self.policy.name}"
            raise NewerFormatError(what, version, self.policy.version)

    def remember(self, fingerprint: str) -> None:
        """Note a configuration that the session has had."""
        first, *later = self.fingerprints
        if fingerprint != first:
            later = [each for each in later if each != fingerprint] + [fingerprint]
            self.fingerprints = [first, *later[-MAX_FINGERPRINTS:]]

    def blank_policy(self) -> bandit.Policy:
        """The configuration's policy, having learned nothing."""
        return new_policy(self.config)

    def _learn(
        self, entry: bytes, room: Room, has_inputs: bool, at_once: bool
    ) -> list[bandit.Change]:
        opened = self.opened - self.first_serial
        if not (has_inputs or at_once):
            return self.policy.learn_plain(room.arms, room.rewards, room.serials, opened)
        lessons, features, positions, counts = room.lessons, None, None, None
        if has_inputs and self.policy.honours_context:
            spans = lessons[tally.CONTEXT_AT : tally.CONTEXT_END_AT + 1].T.tolist()
            features = [features_of(entry[start:end], self.declared) for start, end in spans]
            positions = lessons[tally.POSITION]
        if at_once and lessons[tally.PLAYS].max() > 1:
            counts = lessons[tally.PLAYS].astype(np.float64)
        plays = bandit.Plays(room.serials, opened, features, positions, counts, at_once)
        return self.policy.learn(room.arms, room.rewards, plays)

    def _start_afresh(self) -> None:
        arms, objectives = len(self.roster.ids), len(self.scale.names)
        self.policy = self.blank_policy()
        self.first_serial = self.opened
        """The policy counts decisions from here."""
        self.counts = np.zeros((tally.COUNT_ROWS, arms), np.int64)
        self.counts[ARM_ID] = self.roster.ids
        self.sums = np.zeros((arms, objectives))
        self.findings = Findings(self.config)
        self.epoch = 0
        self.changes: deque[Change] = deque(maxlen=MAX_CHANGES)
        self.history = History(objectives)
        self.second = -1
        self.derive()

    def open_bucket(self, second: int) -> None:
        """Bring the history up to this second, so that the arms' rows may change."""
        self.history.advance(second, self.counts[ARM_ID], self.counts[tally.RECENTLY_SELECTED])
        self.second = second

    def _weigh(self) -> None:
        policy_bytes, self._bytes_since_weighing = self.policy.nbytes, 0
        self.is_heavy = self.sums.size >= _HEAVY_CELLS or policy_bytes >= _HEAVY_BYTES
        self.nbytes = (
            self._config_bytes
            + policy_bytes
            + self.counts.nbytes
            + self.sums.nbytes
            + self.findings.nbytes
            + _BYTES_PER_CHANGE * len(self.changes)
            + self.history.nbytes
        )

    def _record_change(self, alarm: bandit.Change, time_ms: float) -> Change:
        scaled = np.repeat([[alarm.before], [alarm.after]], len(self.scale.names), axis=1)
        before, after = self.scale.unscaled(scaled)[:, alarm.objective].tolist()
        self.findings.heed(alarm)
        self.epoch += 1
        change = Change(
            epoch=self.epoch,
            time=time_ms / 1000,
            kind=alarm.kind,
            arm=self.roster.names[alarm.arm],
            objective=self.scale.names[alarm.objective],
            before=before,
            after=after,
        )
        self.changes.append(change)
        return change

    def _amend(self, amendment: Amendment) -> None:
        if amendment["kind"] == "reset":
            self._start_afresh()
        elif amendment["kind"] == "update":
            edits.update(self, amendment)
        else:
            raise ValueError("an amendment is of an unknown kind")
        self.check_policy_version(amendment["policy_version"])
