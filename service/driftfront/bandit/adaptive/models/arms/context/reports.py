"""Says how much each feature matters to the choice, and which arm wins where."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal

import numpy as np

from driftfront.bandit.adaptive.models.arms.context import arrays as at
from driftfront.bandit.adaptive.models.arms.context.regression import Regression
from driftfront.bandit.values import FeatureReport, Features, FeatureValue, Floats, Winner

# A feature that moves arms against each other with this variance has the importance 0.5.
_NOTABLE_EFFECT = 0.05
_LEAST_IMPORTANCE, _MOST_EXPLAINED = 0.1, 10
_MOST_VALUES, _SPANS = 8, 4

_Kind = Literal["number", "category", "tags"]
_Case = tuple[FeatureValue, str | None, float | None, float | None]
"""A value to try, and the `value`, `low` and `high` of its `Winner`."""


def report(regression: Regression, chances: Callable[[Features], Floats]) -> list[FeatureReport]:
    """Most important first. `chances` gives each arm's probability for some features."""
    groups, vocabulary = regression.weights.groups, regression.vocabulary
    effects, kinds = groups.effect.copy(), groups.kind
    effects[kinds == at.LINE] += effects[kinds == at.CURVE]
    pairs = groups.inputs[kinds == at.CROSS].astype(np.int64)
    np.add.at(effects, pairs, effects[kinds == at.CROSS, None] / 2)

    forms: dict[str, list[tuple[int, _Kind]]] = {
        name: [(group, "number")] for name, group in vocabulary.numbers.items()
    }
    for key, (group, _, is_tags) in vocabulary.categories.items():
        if isinstance(key, str):
            forms.setdefault(key, []).append((group, "tags" if is_tags else "category"))
    totals = {name: float(sum(effects[group] for group, _ in forms[name])) for name in forms}

    reports = []
    for place, name in enumerate(sorted(forms, key=lambda name: (-totals[name], name))):
        group, kind = max(forms[name], key=lambda form: groups[form[0]].requests)
        importance, winners = totals[name] / (totals[name] + _NOTABLE_EFFECT), []
        if importance >= _LEAST_IMPORTANCE and place < _MOST_EXPLAINED:
            cases = _spans(groups[group]) if kind == "number" else _commonest(regression, name)
            for value, label, low, high in cases:
                shares = chances(((name, value),))
                arm = int(shares.argmax())
                winners.append(Winner(label, low, high, arm, float(shares[arm])))
        reports.append(FeatureReport(name, kind, importance, winners))
    return reports


def _commonest(regression: Regression, name: str) -> Iterator[_Case]:
    slots, uses = regression.vocabulary.categories[name].slots, regression.weights.slots.uses
    for value in sorted(slots, key=lambda value: -uses[slots[value]])[:_MOST_VALUES]:
        yield value, value, None, None


def _spans(group: at.Group) -> Iterator[_Case]:
    """Stretches of a number that hold about as many requests each, or its few values."""
    count = int(group.knot_count)
    values, weights = group.knot_values[:count], group.knot_weights[:count]
    if count <= _MOST_VALUES:
        yield from ((value, None, value, value) for value in values.tolist())
        return
    marks = np.searchsorted(np.cumsum(weights), np.linspace(0, weights.sum(), 2 * _SPANS + 1))
    for low, high in pairwise(np.unique(marks[::2].clip(0, count - 1))):
        middle = np.searchsorted(
            np.cumsum(weights), weights[: low + 1].sum() / 2 + weights[:high].sum() / 2
        )
        yield float(values[min(middle, high)]), None, float(values[low]), float(values[high])
