"""The compiled loops that every policy runs in, and the one place that tells them apart.

A policy's numbers are three arrays: `settings` (its options), `table` (a block for each arm) and
`shared` (the rest). Its kind selects the kernels that read them.
"""

import numpy as np

from driftfront.bandit.jit import jit, kernel
from driftfront.bandit.randomness import draw_arm
from driftfront.bandit.ucb import discounted, pareto_ucb, rbocpd, totals, window
from driftfront.bandit.values import Bools, Floats, Ints

UNIFORM, STATIONARY, RBOCPD, WINDOW, DISCOUNTED, ADAPTIVE = range(6)

# A row of `changes` has the fields of a `Change`.
CHANGE_FIELDS = 5
BAD_INPUT = -1

_WORK = pareto_ucb.WORK


@kernel
def learn_one(
    kind: int,
    settings: Floats,
    shared: Floats,
    table: Floats,
    arm: int,
    reward: Floats,
    change: Floats,
) -> bool:
    """Learn a reward. After an alarm, `change` holds the arm, objective, before and after."""
    if kind == RBOCPD:
        return rbocpd.learn(settings, table, arm, reward, change)
    if kind == WINDOW:
        window.learn(shared, table, arm, reward)
    elif kind == DISCOUNTED:
        discounted.learn(settings, table, arm, reward)
    else:
        totals.add(table, arm, reward, 1.0)
    return False


@jit
def learn(
    kind: int,
    settings: Floats,
    shared: Floats,
    table: Floats,
    arms: Ints,
    rewards: Floats,
    changes: Floats,
) -> int:
    """Returns the number of changes, or `BAD_INPUT` with nothing learned."""
    for row in range(len(arms)):
        for objective in range(rewards.shape[1]):
            if not (0 <= arms[row] < len(table) and 0 <= rewards[row, objective] <= 1):
                return BAD_INPUT
    found = 0
    for row in range(len(arms)):
        if learn_one(kind, settings, shared, table, arms[row], rewards[row], changes[found, 1:]):
            changes[found, 0] = row
            found += 1
    return found


@jit
def choose(
    kind: int,
    settings: Floats,
    shared: Floats,
    table: Floats,
    aims: Floats,
    eligible: Bools,
    in_flight: Ints,
    seed: int,
    first_draw: int,
    arms: Ints,
    probabilities: Floats,
    feasible: Bools,
    shares: Floats,
) -> None:
    """Fill in the choices, adding each to `in_flight`. `shares` keeps the last one's odds."""
    work = np.empty((len(table), aims.shape[1] + _WORK))
    for draw in range(len(arms)):
        if kind == UNIFORM:
            feasible[draw] = True
            for arm in range(len(shares)):
                shares[arm] = eligible[arm]
        else:
            if draw == 0:
                pareto_ucb.assess(settings, table, aims, eligible, in_flight, work)
            else:
                pareto_ucb.reassess(settings, table, aims, in_flight, work, arms[draw - 1])
            feasible[draw] = pareto_ucb.share(eligible, in_flight, work, shares)
        total = 0.0
        for arm in range(len(shares)):
            total += shares[arm]
        drawn = arms[draw] = draw_arm(shares, total, seed, first_draw + draw)
        probabilities[draw] = shares[drawn] / total
        in_flight[drawn] += 1


@jit
def estimate(
    kind: int, shared: Floats, table: Floats, samples: Floats, means: Floats, errors: Floats
) -> None:
    totals.estimate(table, samples, means, errors)
