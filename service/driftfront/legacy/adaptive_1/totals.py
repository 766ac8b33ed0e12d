"""What release 1's `adaptive` had learned, as the totals that today's policy starts from."""

import numpy as np

from driftfront.bandit.adaptive import order
from driftfront.bandit.adaptive.models.arms import state as arms_model
from driftfront.bandit.arrays import Arrays, cells
from driftfront.bandit.values import Floats
from driftfront.legacy.adaptive_1 import layout as at
from driftfront.legacy.adaptive_1 import noise
from driftfront.legacy.adaptive_1.tuning import Tuning


def upgraded(state: Arrays, arms: int, objectives: int) -> Arrays:
    """Today's arrays, after as many steady rewards. Raises ValueError if these are damaged."""
    counts, sums, dispersions = _totals(state, arms, objectives)
    model = arms_model.blank(arms, objectives)
    means = sums / np.maximum(counts, 1e-300)[:, None]
    widest = sums * (1 - means)
    # So that the standard errors come out as they were: today's add some imagined scatter.
    slacks = (widest + 0.25 / (counts[:, None] + 1)) * (1 - dispersions)
    model.arms.arrived = model.arms.learned = model.arms.samples = counts
    model.rewards.total = model.rewards.early_total = sums
    model.rewards.slack = np.minimum(slacks, widest * (1 - dispersions / 100))
    model.rewards.first, model.rewards.varies = means, widest * dispersions > 1e-9
    named = order.blank(arms, objectives)._asdict() | model._asdict()
    return {name: cells(table) for name, table in named.items()}


def _totals(state: Arrays, arms: int, objectives: int) -> tuple[Floats, Floats, Floats]:
    """Each arm's samples that still counted, their sums, and their dispersions."""
    shared, table = state["shared"], state["table"]
    shared_shape, block_shape = at.shapes(objectives)
    for name, shape in (("shared", shared_shape), ("table", (arms, *block_shape))):
        array = state[name]
        if array.dtype != np.float64 or array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite float64 of shape {shape}")
    if not at.is_sound(shared, table):
        raise ValueError("it has values that no rewards could have led to")
    spans = np.where(table[:, at.EVIDENCE, at.RECENT] > 1, at.RECENT, at.LONG)
    counted = table[np.arange(arms), :, spans]
    tuning, columns = Tuning(), range(objectives)
    dispersions = [
        [noise.dispersion(tuning, shared, block[at.SUMS + d], d) for d in columns]
        for block in table
    ]
    return counted[:, at.COUNT], counted[:, at.SUMS :], np.array(dispersions)
