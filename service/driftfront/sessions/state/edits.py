"""What a change of configuration does to a session's state. What was learned stays."""

import numpy as np

from driftfront import bandit
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.state import relearning
from driftfront.sessions.state.amendments import Amendment
from driftfront.sessions.state.knowledge import Knowledge
from driftfront.sessions.state.scale import Scale
from driftfront.sessions.state.tally import ARM_ID

MAX_FORMER_RANGES = 100


def update(state: Knowledge, amendment: Amendment) -> None:
    """Apply an amendment of the kind "update"."""
    holdout_before = _holdout_arm_id(state)
    fields = amendment["set"]
    if renames := amendment["rename"]:
        state.roster = state.roster.renamed(renames)
        for index, change in enumerate(list(state.changes)):
            state.changes[index] = change | {"arm": renames.get(change["arm"], change["arm"])}
    added, leaving = amendment["add"], [state.roster.rows[name] for name in amendment["retire"]]
    if added or leaving:
        _change_arms(state, added, amendment["retire"], leaving)
    state.config = SessionConfig.model_validate(
        dict(state.config) | fields | {"arms": state.roster.names}
    )
    if _holdout_arm_id(state) != holdout_before:
        state.findings.restart_lift(state.opened)
    old_scale = state.scale
    if "objectives" in fields:
        _change_ranges(state)
    state.remember(state.config.fingerprint())
    try:
        _rescale(state.policy, old_scale, state.scale)
        if "policy" in fields:
            _replace_policy(state, leaving)
        elif added or leaving:
            state.policy.change_arms(len(added), leaving)
    except Exception as error:
        relearning.after_failure(state, "could not follow an edit", error)
    state.derive()
    if state.scale is not old_scale and not relearning.is_sound(state):
        relearning.restart(state, "could not follow a change of range")


def _holdout_arm_id(state: Knowledge) -> int | None:
    """None without a holdout, and -1 for an even split. A renamed arm keeps its id."""
    if (holdout := state.config.holdout) is None:
        return None
    return -1 if holdout.arm is None else state.roster.ids[state.roster.rows[holdout.arm]]


def _change_arms(
    state: Knowledge, added: list[str], retired: list[str], leaving: list[int]
) -> None:
    state.open_bucket(state.second)
    state.roster = state.roster.changed(added, retired)
    state.findings.evidence.change_arms(len(added), leaving)
    counts = np.pad(np.delete(state.counts, leaving, axis=1), ((0, 0), (0, len(added))))
    state.counts = np.ascontiguousarray(counts)
    state.counts[ARM_ID] = state.roster.ids
    state.sums = np.pad(np.delete(state.sums, leaving, axis=0), ((0, len(added)), (0, 0)))


def _change_ranges(state: Knowledge) -> None:
    former = (state.position, [objective.range for objective in state.scale.objectives])
    kept = [*state.former_ranges, former]
    if len(kept) > MAX_FORMER_RANGES:
        # The oldest two become one that spans both, so the log never shows a reward cut shorter
        # than it was learned.
        (_, first), (until, second) = kept[:2]
        spans = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(first, second, strict=True)]
        kept[:2] = [(until, spans)]
    state.former_ranges, state.scale = kept, Scale(state.config.objectives)


def _rescale(policy: bandit.Policy, old: Scale, new: Scale) -> None:
    for column, ((was_0, was_1), (now_0, now_1)) in enumerate(
        zip(old.ends.tolist(), new.ends.tolist(), strict=True)
    ):
        if (was_0, was_1) != (now_0, now_1):
            width = now_1 - now_0
            policy.rescale(column, (was_1 - was_0) / width, (was_0 - now_0) / width)


def _replace_policy(state: Knowledge, leaving: list[int]) -> None:
    """The new policy starts from what the old one believes of the arms that stay."""
    samples, means, _ = (np.delete(column, leaving, axis=0) for column in state.policy.estimates())
    relearning.start_policy(state, samples, means)
