"""What a worker holds of a session: its configuration, its counts and its policy."""

import json
from collections import deque

import numpy as np

from driftfront import bandit
from driftfront.errors import NewerFormatError
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.documents import Change, Notice, NoticeCode
from driftfront.sessions.state import tally
from driftfront.sessions.state.checks import new_policy
from driftfront.sessions.state.findings import Findings
from driftfront.sessions.state.history import History
from driftfront.sessions.state.roster import Roster
from driftfront.sessions.state.scale import Scale
from driftfront.sessions.state.tally import ARM_ID, IN_FLIGHT, Room
from driftfront.store.records import RECORD

MAX_CHANGES = 100
MAX_FINGERPRINTS = 1000
# From this many arms times objectives, or this much state, a round would be felt by other sessions.
_HEAVY_CELLS, _HEAVY_BYTES = 1024, 4 * 2**20
# Python's own objects, measured with tracemalloc.
_BYTES_PER_SESSION, _BYTES_PER_OBJECTIVE, _BYTES_PER_ARM = 16_000, 1300, 300
_BYTES_PER_CHANGE, _BYTES_PER_FINGERPRINT, _BYTES_PER_JSON_BYTE = 360, 73, 8

FormerRanges = tuple[int, list[tuple[float, float]]]
"""The last position of the log at which these were the objectives' ranges."""


class Knowledge:
    """One thread at a time may use it. If a method raises, it must be thrown away."""

    history: History
    notices: tuple[Notice, ...]
    second: int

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
        self.start_afresh()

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

    def note(self, code: NoticeCode, detail: str) -> None:
        """Tell the session's users of a loss that none of them asked for."""
        count = 1 + sum(notice["count"] for notice in self.notices if notice["code"] == code)
        time = max(float(self.second), self.created_ms / 1000)
        others = (notice for notice in self.notices if notice["code"] != code)
        self.notices = (*others, Notice(code=code, time=time, count=count, detail=detail))

    def start_afresh(self) -> None:
        """Forget all that was learned."""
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
        self.notices = ()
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
