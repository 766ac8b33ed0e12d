"""Lays out the arrays of release 2's `adaptive` as today's. What they mean has not changed.

Each function raises ValueError or LookupError if the arrays are damaged.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from driftfront.bandit.adaptive.policy import CONTEXT, WAITING
from driftfront.bandit.adaptive.waiting import Waiting
from driftfront.bandit.arrays import Arrays
from driftfront.bandit.values import Floats

# Where the fields that now belong to `order` were, among those of the model.
_LINE = slice(10, 15)
_EARLY = slice(7, 9)
_POSITION, _NO_CONTEXT = 0, 1
# Release 2 started an objective without waiting for repeated plays.
_REPEATS_TO_START = 0.0


def upgraded(old: Arrays) -> Arrays:
    clock, objectives, held = old["clock"], old["objectives"], old["held"]
    opened, frontier, in_use, early_count, recent_lag = clock[_LINE]
    counts, (totals, slacks) = held[..., :1], np.split(held[..., 1:], 2, axis=-1)
    new = {name: array for name, array in old.items() if name not in ("calm", "lags", "attention")}
    new |= {
        "line": np.append([opened, opened, frontier, 0, in_use, recent_lag], old["lags"]),
        "cohorts": old["cohorts"].T,
        "held": np.stack(np.broadcast_arrays(counts, totals, slacks), axis=-1),
        "early": np.insert(objectives[:, _EARLY], 0, early_count, axis=1),
        "beliefs": old["beliefs"].reshape(*old["beliefs"].shape[:2], -1),
        "factors": old["factors"].reshape(len(objectives), -1),
        "hypotheses": old["hypotheses"].ravel(),
        "rewards": np.concatenate([old["rewards"], old["calm"]], axis=-1),
        "objectives": np.delete(objectives, _EARLY, axis=1),
        "clock": np.append(np.delete(clock, _LINE), _REPEATS_TO_START),
        "positions": old["attention"].transpose(0, 2, 1),
    }
    table, codes = new.pop(CONTEXT + "waiting", ()), new.pop(CONTEXT + "waiting_codes", ())
    if len(table):
        waiting = Waiting()
        for row in _decoded(np.asarray(table), np.asarray(codes), old[CONTEXT + "vocabulary"]):
            waiting.add(*row)
        new[WAITING] = np.frombuffer(waiting.dumped(), np.uint8)
    return new


def begun(blank: Arrays) -> Arrays:
    """Today's arrays before any reward, set to start as release 2 did."""
    return {**blank, "clock": np.append(blank["clock"][:-1], _REPEATS_TO_START)}


def _decoded(table: Floats, codes: Floats, words: Any) -> Iterator[Any]:
    """Waiting rewards had their features as pairs of a group and a slot or a number."""
    numbers, categories = json.loads(words.tobytes())
    names = {group: name for name, group in numbers.items()}
    names |= {group: name for name, group, _, _ in categories}
    values = {slot: value for _, _, slots, _ in categories for value, slot in slots.items()}
    pairs = iter(codes.reshape(-1, 2).tolist())
    for serial, arm, length, *reward in table.tolist():
        features, position = [], 0
        for _, (group, code) in zip(range(int(length) // 2), pairs, strict=False):
            name = names[group]
            if name == _POSITION:
                position = int(code)
            elif name != _NO_CONTEXT:
                features.append((name, code if numbers.get(name) == group else values[code]))
        yield max(int(serial), 0), int(arm), reward, tuple(features), position
