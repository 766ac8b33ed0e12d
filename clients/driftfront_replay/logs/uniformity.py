"""Replay is unbiased only on uniformly random choices: make a table so, or say that it is not."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from driftfront_replay.files import quoted
from driftfront_replay.logs.rows import NO_ARM, Rows, TableChunk
from driftfront_replay.logs.stray_arms import RealArms

_ROUNDING = 0.05
_FEWEST_MATCHES = 10
_BY_CHANCE = 1e-6
_THINNING_STREAM = 0x7468696E


def why_uncorrectable(lowest: float, highest: float, arms: int, rows: int) -> str | None:
    """Thinning needs every arm to have had at least the lowest propensity, in every row."""
    if highest + (arms - 1) * lowest > 1 + _ROUNDING:
        span = f"from {lowest:g} to {highest:g}" if lowest < highest else f"of {lowest:g}"
        return (
            f"with propensities {span}, some of the {arms} arms must have "
            "had little or no chance in some rows, so any replay would be biased"
        )
    if highest > lowest * (1 + _ROUNDING) and rows * lowest < _FEWEST_MATCHES:
        return (
            f"the propensities are not uniform, and the lowest, {lowest:g}, is so small that "
            f"correcting for them would leave fewer than {_FEWEST_MATCHES} matches"
        )
    return None


def thinned(
    chunks: Iterable[TableChunk], arms: RealArms, lowest: float, seed: int
) -> Iterator[Rows]:
    """Keep each row with probability lowest / propensity, so every arm is kept equally often."""
    random = np.random.default_rng([seed, _THINNING_STREAM])
    for chunk in chunks:
        kept = random.random(len(chunk.arms)) < lowest / chunk.propensities
        shown = np.where(kept, arms.positions[chunk.arms], NO_ARM).astype(np.int16)
        yield Rows(arms.pool, shown, chunk.rewards, chunk.contexts)


def arm_counts(log: Iterable[Rows]) -> tuple[Counter[str], dict[str, float]]:
    """How many rows show each arm, and how many would on average if it was drawn uniformly."""
    counts, expected = Counter[str](), defaultdict[str, float](float)
    for rows in log:
        shown = np.bincount(rows.shown[rows.shown != NO_ARM], minlength=len(rows.pool))
        share = float(shown.mean())
        for arm, count in zip(rows.pool, shown.tolist(), strict=True):
            counts[arm] += count
            expected[arm] += share
    return counts, expected


def uniformity_warnings(log: Iterable[Rows]) -> list[str]:
    """Signs, far beyond chance, that the arms were not drawn uniformly."""
    from scipy.special import chdtrc  # Slow to import, and only tables need it.

    counts, expected = arm_counts(log)
    ratios = {arm: counts[arm] / mean for arm, mean in expected.items() if mean}
    chi_squared = sum(expected[arm] * (ratio - 1) ** 2 for arm, ratio in ratios.items())
    if len(ratios) < 2 or chdtrc(len(ratios) - 1, chi_squared) >= _BY_CHANCE:
        return []
    most, least = max(ratios, key=ratios.__getitem__), min(ratios, key=ratios.__getitem__)
    return [
        f"The arms do not look uniformly drawn: {quoted(most)} has {counts[most]:,} rows "
        f"and {quoted(least)} has {counts[least]:,}. The result may be biased, unless "
        "--propensity names a column with each row's true probability."
    ]
