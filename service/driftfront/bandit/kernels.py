"""The compiled loops that every policy runs in, and the one place that tells them apart.

A policy's numbers are three arrays: `settings` (its options), `table` (a block for each arm) and
`shared` (the rest). Its kind selects the kernels that read them.
"""

import numpy as np

from driftfront.bandit.adaptive import detector, estimates, goals, learning, sampling, tuning
from driftfront.bandit.jit import jit
from driftfront.bandit.randomness import draw_arm
from driftfront.bandit.ucb import discounted, pareto_ucb, rbocpd, totals, window
from driftfront.bandit.values import Bools, Floats, Ints

UNIFORM, STATIONARY, RBOCPD, WINDOW, DISCOUNTED, ADAPTIVE = range(6)

# A row of `changes` has the fields of a `Change`.
CHANGE_FIELDS = 5
BAD_INPUT = -1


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
    scratch = np.empty(detector.POSTERIOR_SHAPE)
    for row in range(len(arms)):
        arm, reward, change, alarm = arms[row], rewards[row], changes[found, 1:], False
        if kind == ADAPTIVE:
            constants = tuning.read(settings)
            alarm = learning.learn(constants, shared, table, arm, reward, change, scratch)
        elif kind == RBOCPD:
            alarm = rbocpd.learn(settings, table, arm, reward, change)
        elif kind == WINDOW:
            window.learn(shared, table, arm, reward)
        elif kind == DISCOUNTED:
            discounted.learn(settings, table, arm, reward)
        else:
            totals.add(table, arm, reward, 1.0)
        if alarm:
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
    objectives, met = aims.shape[1], True
    if kind == ADAPTIVE:
        work = np.empty((sampling.WORK_ROWS, len(table)))
        views = np.empty((goals.FIELDS, len(table), objectives))
        met = sampling.assess(tuning.read(settings), table, aims, eligible, views, work)
    else:
        work = np.empty((len(table), objectives + pareto_ucb.WORK))
        if kind != UNIFORM:
            pareto_ucb.assess(settings, table, aims, eligible, in_flight, work)
    for draw in range(len(arms)):
        if kind == ADAPTIVE:
            sampling.share(in_flight, work, shares)
        elif kind == UNIFORM:
            for arm in range(len(shares)):
                shares[arm] = eligible[arm]
        else:
            if draw:
                pareto_ucb.reassess(settings, table, aims, in_flight, work, arms[draw - 1])
            met = pareto_ucb.share(eligible, in_flight, work, shares)
        total = 0.0
        for arm in range(len(shares)):
            total += shares[arm]
        drawn = arms[draw] = draw_arm(shares, total, seed, first_draw + draw)
        probabilities[draw], feasible[draw] = shares[drawn] / total, met
        in_flight[drawn] += 1


@jit
def estimate(
    kind: int,
    settings: Floats,
    shared: Floats,
    table: Floats,
    samples: Floats,
    means: Floats,
    errors: Floats,
) -> None:
    if kind == ADAPTIVE:
        estimates.report(tuning.read(settings), shared, table, samples, means, errors)
    else:
        totals.estimate(table, samples, means, errors)
