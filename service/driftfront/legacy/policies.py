"""Policies that learn exactly as release 1's did, for the unfolded tail of a format-1 log."""

from collections.abc import Mapping, Sequence

from driftfront.bandit import Policy, make_policy
from driftfront.bandit.arrays import Arrays
from driftfront.legacy.adaptive_1.policy import Adaptive1


def release_1_policy(
    name: str, options: Mapping[str, object], *, arms: int, optimised: Sequence[bool]
) -> Policy:
    """A new policy to `restore` and `learn` with. Today's policy of that name takes its `state()`.

    Only `adaptive` has changed its maths since then.
    """
    if name == Adaptive1.name:
        return Adaptive1(options, arms, optimised)
    return make_policy(name, options, arms=arms, optimised=optimised)


def upgraded(policy: Policy, version: int, arrays: Arrays) -> Arrays:
    """What `policy.restore` takes, from the arrays that this version of the policy stored."""
    return arrays
