"""A session as a worker knows it: the fold of its log, the same in every worker."""

import json
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from driftfront import bandit
from driftfront.legacy.policies import begin_as
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.documents import Change
from driftfront.sessions.state import edits, relearning, tally
from driftfront.sessions.state.amendments import Amendment
from driftfront.sessions.state.contexts import features_of
from driftfront.sessions.state.knowledge import Knowledge
from driftfront.sessions.state.roster import Roster
from driftfront.sessions.state.tally import Room
from driftfront.store.records import AMENDS, AT_ONCE, ENTRY, OPENED_SIZE, Head

# The state grows only with the log, and weighing it costs as much as a decision.
_BYTES_BETWEEN_WEIGHINGS = 2048


class SessionState(Knowledge):
    """Whatever its policy does, an entry that was accepted is folded."""

    packed_head: bytes

    @classmethod
    def from_first_entry(cls, entry: bytes) -> Self:
        """The state of a session that has just been created."""
        creation = json.loads(entry[ENTRY.size :])
        config = SessionConfig.model_validate(creation["config"])
        created_ms = ENTRY.unpack_from(entry)[2]
        state = cls(config, creation["draw_seed"], created_ms, Roster.of(config.arms))
        state.check_policy_version(creation["policy_version"])
        begin_as(state.policy, creation["policy_version"])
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
            lessons = room.first(taught) if taught < records else room
            if taught and at_once:
                self.findings.learn_moment(entry, lessons.lessons)
            try:
                alarms = self.policy.forgo(room.lessons[tally.FORGONE, :forgone]) if forgone else []
                if taught:
                    alarms += self._learn(entry, lessons, has_inputs, at_once)
                if alarms:
                    changes = [self._record_change(alarm, time_ms) for alarm in alarms]
            except Exception as error:
                relearning.after_failure(self, "could not learn a reward", error)
        if flags & AMENDS:
            self.amend(json.loads(entry[end:]))
        self._bytes_since_weighing += len(entry)
        if self._bytes_since_weighing > _BYTES_BETWEEN_WEIGHINGS:
            self._weigh()
        return changes

    def _learn(
        self, entry: bytes, room: Room, has_inputs: bool, at_once: bool
    ) -> list[bandit.Change]:
        opened = self.opened - self.first_serial
        if not (has_inputs or at_once):
            return self.policy.learn_plain(room.arms, room.rewards, room.serials, opened)
        lessons, features, positions, counts = room.lessons, None, None, None
        if has_inputs and self.policy.honours_context:
            spans = lessons[tally.CONTEXT_AT : tally.CONTEXT_END_AT + 1].T.tolist()
            features = [self._features(entry[start:end]) for start, end in spans]
            positions = lessons[tally.POSITION]
        if at_once and lessons[tally.PLAYS].max() > 1:
            counts = lessons[tally.PLAYS].astype(np.float64)
        plays = bandit.Plays(room.serials, opened, features, positions, counts, at_once)
        return self.policy.learn(room.arms, room.rewards, plays)

    def _features(self, stored: bytes) -> bandit.Features | None:
        try:
            return features_of(stored, self.declared)
        except bandit.PolicyError:
            self.note(
                "context_dropped",
                "A reward was learned without its context, which no longer fits `features`. "
                "This happens only to decisions that were pending when `features` changed.",
            )
            return None

    def _record_change(self, alarm: bandit.Change, time_ms: float) -> Change:
        scaled = np.repeat([[alarm.before], [alarm.after]], len(self.scale.names), axis=1)
        before, after = self.scale.unscaled(scaled)[:, alarm.objective].tolist()
        if not math.isfinite(before + after):
            raise ValueError("a change has no size")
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

    def amend(self, amendment: Amendment) -> None:
        """Apply the amendment that ends an entry."""
        if amendment["kind"] == "reset":
            self.start_afresh()
            begin_as(self.policy, amendment["policy_version"])
        elif amendment["kind"] == "update":
            edits.update(self, amendment)
        elif amendment["kind"] == "relearn":
            relearning.restart(self, amendment["cause"])
        else:
            raise ValueError("an amendment is of an unknown kind")
        self.check_policy_version(amendment["policy_version"])
