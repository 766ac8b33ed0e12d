"""Bayes' rule for one arm's rewards, under every hypothesis.

Without context this is the dynamic generalised linear model of West, Harrison and Migon (1985):
a Gaussian over log-odds is read as a Beta, updated exactly, and read back.
"""

import math

from driftfront.bandit.adaptive.models import EDGE, coin_variance
from driftfront.bandit.adaptive.models.arms.state import (
    HYPOTHESES,
    LARGEST_LOG_ODDS,
    SMALLEST_VARIANCE,
    Belief,
    ByHypothesis,
    Factor,
    bounded,
    logistic,
    logit,
)
from driftfront.bandit.arrays import Record
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

# One freak amount must not prove a change: it can multiply the odds by e^3 at most.
_MOST_EVIDENCE = 3.0
_LEAST_WEIGHT = 1e-30


class Update(Record):
    """What some rewards do to each hypothesis."""

    centre: ByHypothesis
    """With `spread`, the mean and variance of the whole log-odds, the context's part included."""
    spread: ByHypothesis
    shift: ByHypothesis
    """How far the rewards moved that mean."""
    precision: ByHypothesis
    """What they added to its precision."""
    wins: ByHypothesis
    """With `losses`, the Beta that predicted them."""
    losses: ByHypothesis
    chance: ByHypothesis
    """Their probability is this, times the exponential of `log_chance`."""
    log_chance: ByHypothesis


@kernel
def predict(belief: Belief, factor: Factor, update: Update) -> None:
    """Write an arm's log-odds, without any context."""
    for place in range(HYPOTHESES):
        loading = belief.loading[place]
        update.centre[place] = belief.centre[place] + loading * factor.centre[place]
        update.spread[place] = belief.variance[place] + loading**2 * factor.variance[place]


@kernel
def update_exactly(update: Update, count: float, total: float) -> None:
    """The conjugate update by `count` rewards that add up to `total`."""
    missed = max(count - total, 0.0)
    for place in range(HYPOTHESES):
        update.wins[place] = math.exp(bounded(update.centre[place]))
    for place in range(HYPOTHESES):
        odds = update.wins[place]
        wins = update.wins[place] = (1 + odds) / update.spread[place]
        losses = update.losses[place] = wins / odds
        update.shift[place] = (wins + total) * losses / (wins * (losses + missed))
        # The new precision less the old, in a form that does not cancel.
        gained = total * losses**2 + missed * wins**2 + total * missed * (wins + losses)
        update.precision[place] = gained / ((wins + losses) * (wins + losses + count))
    for place in range(HYPOTHESES):
        update.shift[place] = math.log(update.shift[place])


@kernel
def update_by_newton(update: Update, count: float, total: float, dispersion: float) -> None:
    """The update with context, where log-odds must stay a sum of parts."""
    for place in range(HYPOTHESES):
        spread = update.spread[place]
        mean, shift, precision = newton_step(update.centre[place], spread, count, total, dispersion)
        update.shift[place], update.precision[place] = shift, precision
        update.wins[place] = 1 / (spread * max(1 - mean, EDGE))
        update.losses[place] = 1 / (spread * mean)


@kernel
def newton_step(
    centre: float, spread: float, count: float, total: float, dispersion: float
) -> tuple[float, float, float]:
    """The predicted mean, and what the rewards add to the log-odds and to their precision."""
    # Doubt draws a prediction towards a half: by MacKay's rule, or for rare events as a lognormal.
    doubt = spread * dispersion
    pull = min(abs(centre) * (1 - 1 / math.sqrt(1 + math.pi / 8 * doubt)), doubt / 2)
    centre = bounded(centre - math.copysign(pull, centre))
    mean, observed = logistic(centre), total / count
    slope = coin_variance(mean) + 1e-4 * dispersion
    distance = logit(observed) - centre if 0 < observed < 1 else 0.0
    if abs(distance) > 1e-3:
        slope = max((observed - mean) / distance, slope)  # The tangent would overshoot.
    precision = count * slope
    shift = spread * (total - count * mean) / (1 + precision * spread)
    return mean, min(max(shift, -LARGEST_LOG_ODDS - centre), LARGEST_LOG_ODDS - centre), precision


@kernel
def absorb(belief: Belief, factor: Factor, update: Update) -> None:
    """Share the update between the arm and the common factor, as a Kalman filter does."""
    for place in range(HYPOTHESES):
        own, loading = belief.variance[place], belief.loading[place]
        shared, spread = factor.variance[place], update.spread[place]
        part = own + loading**2 * shared
        step = update.shift[place] / spread
        mean = belief.centre[place] + loading * factor.centre[place] + part * step
        # The context's own uncertainty is noise to this part.
        precision = update.precision[place]
        precision /= 1 + precision * max(spread - part, 0.0)
        kept = 1 / (1 + precision * own)
        centre = factor.centre[place] = factor.centre[place] + loading * shared * step
        shared /= 1 + precision * kept * loading**2 * shared
        factor.variance[place] = max(shared, SMALLEST_VARIANCE)
        belief.variance[place] = max(own * kept, SMALLEST_VARIANCE)
        belief.loading[place] = loading * kept
        belief.centre[place] = mean - loading * kept * centre


@kernel
def score(update: Update, count: float, total: float, dispersion: float) -> None:
    """Multiply each hypothesis's chance by the probability that it gave these rewards."""
    if count == 1 and dispersion > 0.999 and (total == 0 or total == 1):
        for place in range(HYPOTHESES):
            wins, losses = update.wins[place], update.losses[place]
            update.chance[place] *= (wins if total else losses) / (wins + losses)
        return
    # A beta-binomial of count / dispersion trials, by Gosper's form of Stirling's formula.
    missed, pad = max(count - total, 0.0), dispersion / 6
    for place in range(HYPOTHESES):
        wins, losses = update.wins[place], update.losses[place]
        both = wins + losses
        growth = math.log1p(count / both)
        up, down = math.log1p(total / wins) - growth, math.log1p(missed / losses) - growth
        rarer = math.log1p(-min(wins, losses) / both)
        fit = (wins + total) * up + (losses + missed) * down + count * rarer
        fit += math.log(min(wins, losses) / max(wins, losses)) * (
            total if wins < losses else missed
        )
        update.log_chance[place] += fit / dispersion
        widths = (1 + total / (wins + pad)) * (1 + missed / (losses + pad))
        widths /= 1 + count / (both + pad)
        update.chance[place] *= (
            math.sqrt(widths) * (1 + count / both) / ((1 + total / wins) * (1 + missed / losses))
        )


@kernel
def reweigh(weights: Floats, update: Update, best: int, count: float, redundancy: float) -> None:
    """Turn the chances into posterior weights. Evidence that objectives share counts once."""
    base, log_base = update.chance[best] + 1e-300, update.log_chance[best]
    power, total = 1 / (1 + redundancy), 0.0
    for place in range(HYPOTHESES):
        ratio = (update.chance[place] + 1e-300) / base
        if power != 1 or log_base != 0:
            evidence = (math.log(ratio) + update.log_chance[place] - log_base) * power
            ratio = math.exp(min(evidence, _MOST_EVIDENCE * count, 200.0))
        if weights[place] > 0:
            weights[place] = max(weights[place] * min(ratio, 1e100), _LEAST_WEIGHT)
            total += weights[place]
    for place in range(HYPOTHESES):
        weights[place] /= total
