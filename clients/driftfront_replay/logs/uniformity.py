"""Replay is unbiased only on uniformly random choices: make a table so, or say that it is not."""

from collections.abc import Iterable, Iterator

import numpy as np

from driftfront_replay.files import quoted
from driftfront_replay.logs.rows import NO_ARM, Rows
from driftfront_replay.logs.table_reader import TableChunk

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
    chunks: Iterable[TableChunk], pool: tuple[str, ...], lowest: float, seed: int
) -> Iterator[Rows]:
    """Keep each row with probability lowest / propensity, so every arm is kept equally often."""
    random = np.random.default_rng([seed, _THINNING_STREAM])
    for arms, rewards, propensities in chunks:
        kept = random.random(len(arms)) < lowest / propensities
        yield Rows(pool, np.where(kept, arms, NO_ARM).astype(np.int16), rewards)


def uniformity_warnings(log: Iterable[Rows], pool: tuple[str, ...]) -> list[str]:
    """Signs, far beyond chance, that the arms were not drawn uniformly."""
    from scipy.special import chdtrc  # Slow to import, and only tables need it.

    counts = np.zeros(len(pool), dtype=np.int64)
    for rows in log:
        shown = rows.shown[rows.shown != NO_ARM]
        counts += np.bincount(shown, minlength=len(pool))
    if len(pool) < 2:
        return []
    if chdtrc(len(pool) - 1, len(pool) * counts.var() / counts.mean()) < _BY_CHANCE:
        most, least = counts.argmax(), counts.argmin()
        return [
            f"The arms do not look uniformly drawn: {quoted(pool[most])} has {counts[most]:,} rows "
            f"and {quoted(pool[least])} has {counts[least]:,}. The result may be biased, unless "
            "--propensity names a column with each row's true probability."
        ]
    return []
