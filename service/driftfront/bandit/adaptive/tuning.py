"""The constants that the ablation benchmark varies. One set serves every session."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Hazards are the changes expected each time that the count of rewards grows by e."""

    level_hazard: float = 2.5
    burst_hazard: float = 0.9
    drift_hazard: float = 0.25
    redraw_hazard: float = 0.26
    one_arm_hazard: float = 0.24
    least_dispersion: float = 1e-13
    """1 takes every reward to be as noisy as a coin."""
    trusted_correlation: float = 0.15
    """Correlation between objectives up to this is put down to chance."""
    reorders: bool = True
    """Whether rewards are put back in the order of their decisions."""
    uses_held: bool = True
    """Whether rewards that wait for earlier ones already count in a choice."""
    worth_per_reward: float = 4.0
    """A belief is never worth more than so many times the arm's own rewards."""
    trusts_the_best: bool = True
    """Whether an arm that does better than usual is spared the pull of the prior."""
    scepticism: float = 0.04
    """Below this weight, a change to all arms earns little exploring: it shows in any of them."""
    taste_check: float = 0.7
    """The weight of the check, after a fall of all arms, that tastes have not changed."""
    probe: float = 3.0
    """The share of an arm that has probably changed, over the chance that it has not."""
    forced_exploration: float = 1.0
    """The weight of the share that every arm gets in case it has changed alone."""
    tolerance: float = 0.25
    """The distance from the front that is forgiven at first, in spreads."""
    in_flight_weight: float = 1.0
    """How much a decision that awaits its reward counts as a reward."""
