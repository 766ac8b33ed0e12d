"""Upper confidence bounds: the largest mean within a given distance of the observed one."""

import math

from driftfront.bandit.jit import kernel

DISTANCES = ("kl", "squared", "biquadratic", "hellinger")
KL, SQUARED, BIQUADRATIC, HELLINGER, UCB1 = range(5)


@kernel
def upper_bound(distance: int, mean: float, radius: float) -> float:
    """The largest `q` in [0, 1] with `d(mean, q) <= radius`. UCB1's bound is not cut off at 1.

    >>> round(upper_bound(KL, 0.5, 0.1), 6)
    0.712879
    """
    if distance == UCB1:
        return mean + math.sqrt(2 * radius)
    if radius <= 0 or mean >= 1:
        return mean
    if distance == KL:
        return _kl_bound(mean, radius)
    if distance == HELLINGER:
        # With p = sin(a)^2 and q = sin(b)^2, the distance is 2 - 2 cos(b - a).
        angle = math.asin(math.sqrt(mean)) + 2 * math.asin(min(1.0, math.sqrt(radius) / 2))
        return math.sin(min(angle, math.pi / 2)) ** 2
    if distance == BIQUADRATIC:
        return min(1.0, mean + math.sqrt(radius / (1 + math.sqrt(1 + radius * 4 / 9))))
    return min(1.0, mean + math.sqrt(radius / 2))


@kernel
def _kl_bound(mean: float, radius: float) -> float:
    """Newton's method from above, where the divergence is convex and so never overshoots."""
    if mean <= 0:
        return -math.expm1(-radius)
    rest = 1 - mean
    by_variance = mean + radius * rest + math.sqrt(radius * rest * (radius * rest + 2 * mean))
    by_tail = 1 - rest * math.exp((mean * math.log(mean) - radius) / rest)
    bound = min(by_variance, by_tail)
    for _ in range(50):
        if bound >= 1 or bound <= mean:
            break
        divergence = mean * math.log(mean / bound) + rest * math.log(rest / (1 - bound))
        step = (divergence - radius) * bound * (1 - bound) / (bound - mean)
        if step <= 0:
            break
        bound -= step
        if step < 1e-9:
            break
    return max(bound, mean)
