"""The code that all policies share, compiled around each one's own kernels.

The loops take the settings as a plain tuple, and name its fields again inside: Numba takes three
times as long to accept a NamedTuple from Python. They take the state as the table of a `Pinned`.
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from driftfront.bandit.jit import allocating_kernel, dispatcher, kernel
from driftfront.bandit.loops import NO_ARM, NO_SERIAL, Aims, Batch, Loops, Request, room_for_changes
from driftfront.bandit.memory import pattern, unpinned
from driftfront.bandit.randomness import draw_arm
from driftfront.bandit.values import Bools, Floats, Ints, PolicyError


class CompiledLoops(NamedTuple):
    """Each loop is compiled when it is first called."""

    learn: Callable[..., Floats | None]
    choose: Callable[..., None]
    play: Callable[..., Floats]
    like: Any
    """The `pattern` of the state that they take."""


_built: dict[tuple[Loops, type, type], CompiledLoops] = {}


def compiled_loops(loops: Loops, settings: Any, state: Any) -> CompiledLoops:
    """The loops of all policies that have these kernels, and settings and state of these types."""
    key = loops, type(settings), type(state)
    return _built.get(key) or _built.setdefault(key, _build(loops, type(settings), pattern(state)))


def _build(loops: Loops, settings_type: type, like: Any) -> CompiledLoops:
    # Numba names machine code after its function, and would confuse two loops of one name.
    parts = [f"{part.__module__}.{part.__name__}" for part in (*loops, type(like)) if part]
    suffix = f"{zlib.crc32(' '.join(parts).encode()):08x}"
    built = []
    for build in (_learning_loop, _choosing_loop, _closed_loop):
        loop = build(loops, settings_type, like)
        loop.__qualname__ = f"{loop.__name__}_{suffix}"
        built.append(dispatcher(loop))
    learn, choose, play = built
    return CompiledLoops(learn, choose, play, like)


def _learning_loop(loops: Loops, settings_type: Any, like: Any) -> Callable[..., Any]:
    learn_batch = loops.learn

    def learn(
        constants: Any,
        table: Ints,
        arm_count: int,
        arms: Ints,
        rewards: Floats,
        serials: Ints,
        opened: int,
        inputs: Any,
    ) -> Floats | None:
        for row in range(len(arms)):
            for objective in range(rewards.shape[1]):
                if not (0 <= arms[row] < arm_count and 0 <= rewards[row, objective] <= 1):
                    raise PolicyError("arms must be those of the policy, and rewards from 0 to 1")
        if len(serials) != len(arms):
            serials = _no_serials(len(arms))
        settings, state = settings_type(*constants), unpinned(table, like)
        changes = room_for_changes(len(arms))
        found = learn_batch(settings, state, Batch(arms, rewards, serials, opened, inputs), changes)
        if found:
            return changes[:found]
        return None

    return learn


def _choosing_loop(loops: Loops, settings_type: Any, like: Any) -> Callable[..., Any]:
    _, share, workspace, draw = loops
    draws_itself, own_draw = draw is not None, draw or _no_draw

    def choose(
        constants: Any,
        table: Ints,
        aims: Floats,
        eligible: Bools,
        in_flight: Ints,
        inputs: Any,
        min_share: float,
        seed: int,
        first_draw: int,
        arms: Ints,
        probabilities: Floats,
        feasible: Bools,
        all_probabilities: Floats,
    ) -> None:
        """Fill in the choices. `probabilities` and `all_probabilities` may be empty."""
        settings, state = settings_type(*constants), unpinned(table, like)
        request = Request(Aims(aims[0], aims[1], aims[2], aims[3]), eligible, in_flight, inputs)
        work = workspace(settings, state, request)
        shares, floored = np.empty(len(eligible)), np.empty(len(eligible))
        arm = np.int64(NO_ARM)
        needs_shares = not draws_itself or min_share > 0 or len(probabilities) > 0
        for place in range(len(arms)):
            met = needs_shares and share(settings, state, request, work, arm, shares)
            odds, total, number = shares, _sum(shares), first_draw + place
            if min_share > 0 and _raise_to_floor(shares, total, eligible, min_share, floored):
                odds, total = floored, 1.0
                arm = np.int64(draw_arm(odds, total, seed, number))
            elif draws_itself:
                arm = np.int64(own_draw(settings, state, request, work, seed, number))
            else:
                arm = np.int64(draw_arm(odds, total, seed, number))
            arms[place], feasible[place] = arm, met
            if len(probabilities):
                probabilities[place] = odds[arm] / total
            in_flight[arm] += 1
            for other in range(len(all_probabilities)):
                all_probabilities[other] = odds[other] / total

    return choose


def _closed_loop(loops: Loops, settings_type: Any, like: Any) -> Callable[..., Any]:
    learn, share, workspace, draw = loops
    draws_itself, own_draw = draw is not None, draw or _no_draw

    def play(
        batch_inputs: Any,
        constants: Any,
        table: Ints,
        aims: Floats,
        eligible: Bools,
        in_flight: Ints,
        inputs: Any,
        seed: int,
        first_step: int,
        rewards: Floats,
        waiting_arms: Ints,
        waiting_rewards: Floats,
        arms: Ints,
    ) -> Floats:
        """Fill in `arms`, and return the changes. The `waiting` arrays are a ring."""
        settings, state = settings_type(*constants), unpinned(table, like)
        request = Request(Aims(aims[0], aims[1], aims[2], aims[3]), eligible, in_flight, inputs)
        work, shares = workspace(settings, state, request), np.empty(len(eligible))
        changes, found = room_for_changes(len(rewards)), 0
        delay, serial = len(waiting_arms) - 1, _no_serials(1)
        for row in range(len(rewards)):
            step = first_step + row
            if draws_itself:
                arm = own_draw(settings, state, request, work, seed, step)
            else:
                share(settings, state, request, work, np.int64(NO_ARM), shares)
                arm = draw_arm(shares, _sum(shares), seed, step)
            newest, due = step % (delay + 1), (step + 1) % (delay + 1)
            arms[row] = waiting_arms[newest] = arm
            in_flight[arm] += 1
            for objective in range(rewards.shape[2]):
                waiting_rewards[newest, objective] = rewards[row, arm, objective]
            if step < delay:
                continue
            in_flight[waiting_arms[due]] -= 1
            serial[0], opened = (step - delay, step + 1) if delay else (NO_SERIAL, 0)
            oldest = slice(due, due + 1)
            batch = Batch(
                waiting_arms[oldest], waiting_rewards[oldest], serial, opened, batch_inputs
            )
            for _ in range(learn(settings, state, batch, changes[found:])):
                changes[found, 0] = step
                found += 1
        return changes[:found]

    return play


@kernel
def _no_draw(settings: Any, state: Any, request: Request, work: Any, seed: int, number: int) -> int:
    return 0


@allocating_kernel
def _no_serials(rows: int) -> Ints:
    serials = np.empty(rows, np.int64)
    for row in range(rows):
        serials[row] = NO_SERIAL
    return serials


@kernel
def _sum(shares: Floats) -> float:
    total = 0.0
    for arm in range(len(shares)):
        total += shares[arm]
    return total


@kernel
def _raise_to_floor(
    shares: Floats, total: float, eligible: Bools, floor: float, floored: Floats
) -> bool:
    """Whether any eligible arm is below the floor. If so, `floored` gets the probabilities.

    Those arms get exactly the floor, and the others share the rest in their old proportions.
    """
    candidates = raised = 0
    for arm in range(len(shares)):
        candidates += eligible[arm]
    floor, scale = min(floor, 1 / candidates), 1 / total
    while raised < candidates:
        below, above = 0, 0.0
        for arm in range(len(shares)):
            if eligible[arm] and shares[arm] * scale <= floor:
                below += 1
            else:
                above += shares[arm]
        if below <= raised:
            break
        raised = below
        scale = (1 - raised * floor) / above if above > 0 else 0.0
    for arm in range(len(shares) if raised else 0):
        floored[arm] = max(shares[arm] * scale, floor) if eligible[arm] else 0.0
    return raised > 0
