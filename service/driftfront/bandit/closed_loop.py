"""Runs a policy against rewards drawn beforehand, on the kernels that the service uses."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from driftfront.bandit import kernels
from driftfront.bandit.jit import jit
from driftfront.bandit.policy import Policy, read_changes
from driftfront.bandit.randomness import signed
from driftfront.bandit.values import Bools, Change, Context, Floats, Ints, PolicyError


class Played(NamedTuple):
    """The arm of each step, and the changes, whose `row` is the step of their detection."""

    arms: Ints
    changes: list[Change]


def play(
    policy: Policy,
    rewards: Floats | Iterable[Floats],
    seed: int,
    *,
    delay: int = 0,
    weights: Floats | None = None,
    floors: Floats | None = None,
    ceilings: Floats | None = None,
) -> Played:
    """Choose and learn once a step. Rewards are step by arm by objective, whole or in pieces.

    A reward is learned after `delay` further choices; the last `delay` are never learned.
    """
    if delay < 0:
        raise PolicyError(f"delay must be 0 or more, not {delay}")
    shape = policy.estimates()[1].shape
    context = Context(np.zeros(shape[0], np.int64), None, weights, floors, ceilings)
    arguments = policy.arguments(context)
    waiting = np.empty(delay + 1, np.int64), np.empty((delay + 1, shape[1]))
    played, changes, step = [np.empty(0, np.int64)], [], 0
    for given in [rewards] if isinstance(rewards, np.ndarray) else rewards:
        piece = np.require(given, np.float64, ["C", "W"])
        if piece.shape[1:] != shape or not ((piece >= 0) & (piece <= 1)).all():
            raise PolicyError(f"each step needs {shape[0]} by {shape[1]} rewards from 0 to 1")
        arms, rows = np.empty(len(piece), np.int64), np.empty((len(piece), kernels.CHANGE_FIELDS))
        found = _play(*arguments, signed(seed), step, piece, *waiting, arms, rows)
        played.append(arms)
        changes += read_changes(rows[:found])
        step += len(piece)
    return Played(np.concatenate(played), changes)


@jit
def _play(
    kind: int,
    settings: Floats,
    shared: Floats,
    table: Floats,
    aims: Floats,
    eligible: Bools,
    in_flight: Ints,
    seed: int,
    first_step: int,
    rewards: Floats,
    waiting_arms: Ints,
    waiting_rewards: Floats,
    arms: Ints,
    changes: Floats,
) -> int:
    chance, feasible, shares = np.empty(1), np.empty(1, np.bool_), np.empty(len(table))
    state = (kind, settings, shared, table)
    request = (aims, eligible, in_flight, seed)
    found = 0
    for row in range(len(rewards)):
        step = first_step + row
        kernels.choose(*(state + request), step, arms[row : row + 1], chance, feasible, shares)
        newest, due = step % len(waiting_arms), (step + 1) % len(waiting_arms)
        waiting_arms[newest] = arms[row]
        for objective in range(rewards.shape[2]):
            waiting_rewards[newest, objective] = rewards[row, arms[row], objective]
        if step + 1 >= len(waiting_arms):
            in_flight[waiting_arms[due]] -= 1
            oldest = slice(due, due + 1)
            if kernels.learn(
                *state, waiting_arms[oldest], waiting_rewards[oldest], changes[found:]
            ):
                changes[found, 0] = step
                found += 1
    return found
