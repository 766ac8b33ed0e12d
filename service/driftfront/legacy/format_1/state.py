"""The state of a format-1 session, folded with the maths that reported its changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from driftfront import bandit
from driftfront.legacy.format_1 import records
from driftfront.legacy.policies import release_1_policy, upgraded
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.checks import checked, new_policy
from driftfront.sessions.state.findings import Findings
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.tally import IN_FLIGHT, Room
from driftfront.store.session_store import LogEntry


class _Release1State(SessionState):
    def blank_policy(self) -> bandit.Policy:
        options = dict(self.config.policy)
        name, arms = options.pop("name"), len(self.config.arms)
        return release_1_policy(name, options, arms=arms, optimised=self.scale.optimised)

    def _learn(
        self, entry: bytes, room: Room, has_inputs: bool, at_once: bool
    ) -> list[bandit.Change]:
        return self.policy.learn(room.arms, room.rewards)


def compile_ahead(policy: str) -> None:
    """Compile what `folded` will need, and the policy that takes over from it."""
    bandit.make_policy(policy, {}, arms=1, optimised=[True]).compile()
    blank = release_1_policy(policy, {}, arms=1, optimised=[True])
    blank.learn(np.zeros(1, np.int64), np.zeros((1, 1)))


def folded(session: str, saved: bytes | None, log: Sequence[LogEntry]) -> SessionState:
    """The state at the end of the log, with today's policy holding what the old one learned."""
    if saved:
        state = _from_snapshot(*snapshot.unpacked(session, saved, expected_version=1))
    else:
        state = _Release1State.from_first_entry(
            records.entry(log[0].entry, b"", 1, 0, whole=True)[0]
        )
    objectives, tail_from = len(state.scale.names), state.position
    for old in log:
        if old.position > tail_from:
            state.fold(
                records.entry(old.entry, old.details, old.position, objectives, whole=True)[0]
            )
    learned = state.policy.state()
    state.config = checked(state.config)
    state.policy = new_policy(state.config)
    state.policy.restore(upgraded(state.policy, 1, learned))
    for config in _configurations(log, objectives):
        state.remember(config.fingerprint())
    state.remember(state.config.fingerprint())
    return state


def _from_snapshot(document: dict[str, Any], arrays: snapshot.Arrays) -> _Release1State:
    config = SessionConfig.model_validate(document["config"])
    document |= {
        "opened": 0,
        "first_serial": 0,
        "lift_from": 0,
        "policy_version": 0,
        "fingerprints": [config.fingerprint()],
        "former_ranges": [],
        "former_names": {},
        "changes": [dict(change, kind="arm") for change in document["changes"]],
    }
    # No decision was sticky, so those pending are those in flight.
    arrays["counts"] = np.vstack([arrays["counts"], arrays["counts"][IN_FLIGHT]])
    blank = Findings(config).evidence.state()
    arrays |= {snapshot.EVIDENCE + name: array for name, array in blank.items()}
    return snapshot.restored(_Release1State, document, arrays)


def _configurations(log: Sequence[LogEntry], objectives: int) -> list[SessionConfig]:
    """Those that the session has had, if its log still reaches back to its creation."""
    found: list[SessionConfig] = []
    for old in log if log and log[0].position == 1 else ():
        amendment = records.amendment(old.entry, objectives) or {"kind": None}
        if amendment["kind"] == "create":
            found.append(SessionConfig.model_validate(amendment["config"]))
        elif amendment["kind"] == "update":
            arms = [arm for arm in found[-1].arms if arm not in amendment["retire"]]
            fields = dict(found[-1]) | amendment["set"] | {"arms": arms + amendment["add"]}
            found.append(SessionConfig.model_validate(fields))
    return found
