"""Learns each group's prior variances from the evidence, so that a useless feature fades away.

Each group's variance has a spike-and-slab prior over a grid, whose weights are in turn learned
from the groups of its kind. The posterior mean is used until the next revision.
"""

from typing import NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models.arms.context import arrays as at
from driftfront.bandit.adaptive.models.arms.context.arrays import VARIANCES, Weights
from driftfront.bandit.adaptive.models.arms.state import LARGEST_LOG_ODDS, LARGEST_VARIANCE
from driftfront.bandit.values import Bools, Floats

# The prior odds that a group matters, to the arms' own parts and to the common part, by kind.
_SLAB_ODDS = np.array([[0.5, 0.5, 0.5, 0.25, 1.0], [1.0, 1.0, 1.0, 0.5, 1.0]])
# Each step up the grid is this much less likely, and less still once all features together would
# have this variance.
_SLAB_DECAY, _TOTAL_VARIANCE = 0.7, 8.0
# The groups of a kind that it takes to outweigh that prior.
_PRIOR_GROUPS = 2.0
_ROUNDS = 3
_LEAST_VARIANCE = 1e-6
# The most log-evidence on a group's variance that outlives a change.
_MOST_REMEMBERED = 5.0
_CELLS_A_PIECE = 2**15
# A Gaussian fitted where an event is rare takes one or two of them for proof of a huge effect.
# The true likelihood bends sooner: by about so much precision for each of the first few.
_SKEW, _FEW_EVENTS = 0.5, 2.0


class Scales(NamedTuple):
    """Each has a value for each objective."""

    units: Floats
    """The prior unit."""
    dispersions: Floats
    rarities: Floats
    """0 where the mean reward is a half, and 1 where it is 0 or 1."""


def revise(weights: Weights, memories: Floats, scales: Scales, features: int) -> None:
    """Set the priors anew. `memories` is log-evidence from before a change, like `evidence`'s."""
    found = evidence(weights, scales) + memories
    likelihoods = np.exp(found - found.max(axis=-1, keepdims=True))
    kinds = weights.groups.kind.astype(np.int64)
    slab = _SLAB_DECAY ** np.arange(len(VARIANCES)) / (1 + VARIANCES * features / _TOTAL_VARIANCE)
    slab[0] = 0
    first = slab / slab.sum() * _SLAB_ODDS.T[:, None, :, None]
    first[..., 0] = 1
    prior = first = first / first.sum(axis=-1, keepdims=True)
    is_used = weights.groups.requests[:, None, None, None] > 0
    for _ in range(_ROUNDS):
        posterior = likelihoods * prior[kinds]
        posterior /= posterior.sum(axis=-1, keepdims=True)
        prior = sum_by(kinds, posterior * is_used, at.KIND_COUNT) + _PRIOR_GROUPS * first
        prior /= prior.sum(axis=-1, keepdims=True)
    variances = (posterior * VARIANCES).sum(axis=-1) + _LEAST_VARIANCE
    weights.priors[...] = variances * scales.units[:, None]
    pool(weights)


def evidence(weights: Weights, scales: Scales) -> Floats:
    """The log marginal likelihood of each variance, by group, objective, and OWN or COMMON."""
    slots, objectives, _, columns = weights.sites.shape
    owners = at.owners(weights)
    units, noise, rarities = scales
    grid = VARIANCES[:, None, None] * units
    found = np.empty((2, len(VARIANCES), slots, objectives))
    step = max(_CELLS_A_PIECE // (objectives * columns), 1)
    for piece in (slice(start, start + step) for start in range(0, slots, step)):
        precisions, pulls = weights.sites[piece].transpose(2, 3, 0, 1).copy()
        precisions += np.minimum(abs(pulls), _FEW_EVENTS) * _SKEW * rarities
        kept = 1 / (1 + precisions[: at.COMMON_SITE, None] * grid)
        own_pulls = pulls[: at.COMMON_SITE, None] * kept
        precision = (precisions[: at.COMMON_SITE, None] * kept).sum(0) + precisions[at.COMMON_SITE]
        pull = own_pulls.sum(0) + pulls[at.COMMON_SITE]
        fit = grid * (own_pulls * pulls[: at.COMMON_SITE, None]).sum(0)
        common = weights.priors[owners[piece], :, at.COMMON]
        found[at.OWN, :, piece] = fit / noise + np.log(kept).sum(0)
        found[at.OWN, :, piece] += _gain(common, precision, pull, noise)
        pooled = precisions[at.POOLED_SITE], pulls[at.POOLED_SITE]
        found[at.COMMON, :, piece] = _gain(grid, *pooled, noise)
    return sum_by(owners, found.transpose(2, 3, 0, 1), len(weights.groups)) / 2


def pool(weights: Weights) -> None:
    """Sum again all that bears on each common part, under the priors as they are."""
    sites = weights.sites
    pooled = (sites[..., : at.COMMON_SITE] * _kept(weights)[:, :, None]).sum(axis=-1)
    sites[..., at.POOLED_SITE] = pooled + sites[..., at.COMMON_SITE]


def summarise(weights: Weights, requests: float, scales: Floats) -> None:
    """Work out what each group adds to an average request, and how much it tells arms apart."""
    count, means = len(weights.groups), _means(weights)
    owners = at.owners(weights)
    first, second = _input_moments(weights, requests)[..., None, None]
    weights.usual[...] = sum_by(owners, first * means, count)
    weights.baseline[...] = weights.usual.sum(axis=0)

    apart = means[..., :-1] - means[..., :-1].mean(axis=-1, keepdims=True)
    spread = sum_by(owners, second * apart**2, count) - sum_by(owners, first * apart, count) ** 2
    weights.groups.effect = (spread.mean(axis=-1) / scales).max(axis=-1).clip(0, 1e6)


def average_request(weights: Weights, requests: float) -> Floats:
    """What the features add to its log-odds and to their variance, by objective and arm."""
    first, second = _input_moments(weights, requests)
    own, prior = weights.priors[at.owners(weights)].transpose(2, 0, 1)
    kept, pooled = _kept(weights), weights.sites[:, :, at.PRECISION, at.POOLED_SITE]
    doubts = kept * (own[..., None] + kept * (prior / (1 + prior * pooled))[..., None])
    effects = first[:, None, None] * _means(weights)[..., :-1]
    return np.array([effects.sum(axis=0), (second[:, None, None] * doubts).sum(axis=0)])


def forget(
    weights: Weights, memories: Floats, scales: Scales, arms: Bools, *, is_total: bool
) -> None:
    """Drop these arms' own evidence, or cut it to what the prior is worth.

    What mattered before probably still does, so the evidence on the priors is partly remembered.
    """
    memories += evidence(weights, scales)
    own, pooled = weights.sites[..., : at.COMMON_SITE], weights.sites[..., at.POOLED_SITE].copy()
    own *= np.where(arms, _kept(weights) * (not is_total), 1.0)[:, :, None]
    keep_common_part(weights, pooled)
    memories -= evidence(weights, scales)
    memories[...] = np.maximum(memories - memories.max(axis=-1, keepdims=True), -_MOST_REMEMBERED)


def keep_common_part(weights: Weights, pooled: Floats) -> None:
    """Some arms' evidence has gone. What they showed of the common part, in `pooled`, stays."""
    pool(weights)
    common = weights.sites[..., at.COMMON_SITE]
    common += pooled - weights.sites[..., at.POOLED_SITE]
    common[:, :, at.PRECISION] = common[:, :, at.PRECISION].clip(0)
    pool(weights)


def confine(weights: Weights) -> None:
    """Keep each weight's mean within the log-odds that there are, whatever was fed or edited."""
    precisions, pulls = weights.sites[:, :, at.PRECISION], weights.sites[:, :, at.PULL]
    precisions.clip(0, LARGEST_VARIANCE, out=precisions)
    weights.priors.clip(at.NO_VARIANCE, LARGEST_VARIANCE, out=weights.priors)
    widest = weights.priors[at.owners(weights)].max(axis=-1, keepdims=True)
    limits = LARGEST_LOG_ODDS * (precisions + 1 / widest)
    pulls.clip(-limits, limits, out=pulls)


def sum_by(labels: np.ndarray, values: Floats, count: int) -> Floats:
    """The sum of the rows that have each label."""
    width = int(np.prod(values.shape[1:]))
    cells = (labels[:, None] * width + np.arange(width)).ravel()
    sums = np.bincount(cells, values.ravel(), count * width)
    return sums.astype(np.float64).reshape(count, *values.shape[1:])


def _input_moments(weights: Weights, requests: float) -> Floats:
    """The mean and the mean square of each slot's input."""
    return np.divide([weights.slots.input_sum, weights.slots.input_squares], max(requests, 1))


def _means(weights: Weights) -> Floats:
    """The posterior mean of each weight, by slot, objective and part."""
    sites, owners = weights.sites, at.owners(weights)
    own, prior = weights.priors[owners].transpose(2, 0, 1)[..., None]
    pooled = sites[..., at.POOLED_SITE :]
    common = prior * pooled[:, :, at.PULL] / (1 + prior * pooled[:, :, at.PRECISION])
    means = _kept(weights) * (common + own * sites[:, :, at.PULL, : at.COMMON_SITE])
    return np.concatenate([means, common], axis=-1)


def _kept(weights: Weights) -> Floats:
    """By slot, objective and arm: the share of the prior variance that the evidence has left."""
    own = weights.priors[at.owners(weights), :, at.OWN, None]
    return 1 / (1 + own * weights.sites[:, :, at.PRECISION, : at.COMMON_SITE])


def _gain(prior: Floats, precision: Floats, pull: Floats, noise: Floats) -> Floats:
    """Twice the log-evidence for a Gaussian weight with this prior variance, against none."""
    return pull**2 * prior / (1 + prior * precision) / noise - np.log1p(prior * precision)
