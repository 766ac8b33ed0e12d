"""The pure maths: policies that learn from scaled rewards and choose arms. No I/O and no clock.

Rewards are in [0, 1], larger is better. Arms are row numbers, objectives are column numbers.
"""

from driftfront.bandit.catalogue import DEFAULT_POLICY, POLICY_NAMES, make_policy, warm_up
from driftfront.bandit.closed_loop import Played, play
from driftfront.bandit.dominance import pareto_front
from driftfront.bandit.policy import Policy
from driftfront.bandit.values import Change, Choices, Context, PolicyError

__all__ = [
    "DEFAULT_POLICY",
    "POLICY_NAMES",
    "Change",
    "Choices",
    "Context",
    "Played",
    "Policy",
    "PolicyError",
    "make_policy",
    "pareto_front",
    "play",
    "warm_up",
]
