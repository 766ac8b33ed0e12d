"""The policies of earlier releases: their stored arrays, and their maths for an unfolded log."""

from collections.abc import Mapping, Sequence

import numpy as np

from driftfront.bandit import Policy, PolicyError, make_policy
from driftfront.bandit.adaptive import Adaptive
from driftfront.bandit.arrays import Arrays
from driftfront.legacy import adaptive_2, policy_arrays
from driftfront.legacy.adaptive_1 import totals as adaptive_1
from driftfront.legacy.adaptive_1.policy import Adaptive1


def release_1_policy(
    name: str, options: Mapping[str, object], *, arms: int, optimised: Sequence[bool]
) -> Policy:
    """A new policy to `restore` and `learn` with, exactly as release 1 did.

    Only `adaptive` has changed its maths since then.
    """
    if name == Adaptive1.name:
        return Adaptive1(options, arms, optimised)
    return make_policy(name, options, arms=arms, optimised=optimised)


def upgraded(policy: Policy, version: int, arrays: Arrays) -> Arrays:
    """What `policy.restore` takes, from the arrays that this version of the policy stored.

    Raises PolicyError if they are damaged.
    """
    if version == policy.version or isinstance(policy, Adaptive1):
        return arrays
    try:
        with np.errstate(all="ignore"):
            if policy_arrays.is_version_1(arrays):
                if isinstance(policy, Adaptive):
                    return adaptive_1.upgraded(arrays, policy.arms, policy.objectives)
                return policy_arrays.upgraded(policy, arrays)
            return adaptive_2.upgraded(arrays) if isinstance(policy, Adaptive) else arrays
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        message = f"the stored state of policy {policy.name} is damaged: {error}"
        raise PolicyError(message) from error


def begin_as(policy: Policy, version: int) -> None:
    """Have a new policy learn a log as this version did, so that the same changes are reported."""
    if isinstance(policy, Adaptive) and version == 2:
        policy.restore(adaptive_2.begun(policy.state()))
