"""The safety net under every policy: one that fails is replaced, and the session carries on.

All workers must replace it at the same place in the log. So the fold does it only for what every
worker meets there, and a fault that one worker finds is written to the log as an amendment.
"""

import logging

import numpy as np

from driftfront import bandit
from driftfront.logs import log_event
from driftfront.sessions.state.knowledge import Knowledge
from driftfront.sessions.state.scale import Floats
from driftfront.sessions.state.tally import SAMPLES

MAX_SEEDED_PLAYS = 1000
"""The totals may be out of date, so new rewards must soon be able to outweigh them."""

# These tell of the machine, and another worker would not have met them.
_NOT_THE_POLICYS = (MemoryError, OSError)


def is_sound(state: Knowledge) -> bool:
    """Whether the policy could be stored and loaded, and can choose and describe itself."""
    policy = state.policy
    try:
        state.blank_policy().restore(policy.state())
        shares, _ = policy.probabilities(state.context)
        samples, means, errors = policy.estimates()
        policy.features(state.context)
    except _NOT_THE_POLICYS:
        raise
    except Exception:
        return False
    return bool(
        abs(shares.sum() - 1) < 1e-6
        and (np.isfinite(samples) & (samples >= 0)).all()
        and not np.isinf([means, errors]).any()
    )


def after_failure(state: Knowledge, cause: str, error: Exception) -> None:
    """Call this while handling what the policy raised."""
    if isinstance(error, _NOT_THE_POLICYS):
        raise error
    log_event(logging.ERROR, "policy_failed", exc_info=True, policy=state.policy.name)
    restart(state, cause)


def restart(state: Knowledge, cause: str) -> None:
    """Start a new policy from the arms' totals. `cause` continues "The policy ..."."""
    plays, (worst, best) = state.counts[SAMPLES].astype(np.float64), state.scale.ends.T
    with np.errstate(all="ignore"):
        means = (state.sums / plays[:, None] - worst) / (best - worst)
    try:
        start_policy(state, plays.clip(max=MAX_SEEDED_PLAYS), means)
    except _NOT_THE_POLICYS:
        raise
    except Exception:
        state.policy, start = state.blank_policy(), "nothing"
    else:
        start = "each arm's total mean"
    state.derive()
    state.note(
        "policy_restarted",
        f"The policy {cause}, so it is learning again from {start}. "
        "The counts, the totals and the decision log are whole.",
    )


def start_policy(state: Knowledge, samples: Floats, means: Floats) -> None:
    """Give the state a new policy that knows only these scaled means, a row for each arm."""
    rows = np.flatnonzero((samples > 0) & ~np.isnan(means).any(axis=1))
    state.policy, state.first_serial = state.blank_policy(), state.opened
    state.policy.compile()
    plays = bandit.Plays(counts=samples[rows], at_once=True)
    state.policy.learn(rows, means[rows].clip(0, 1), plays)
