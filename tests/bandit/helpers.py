import numpy as np

from driftfront.bandit import Context, make_policy


def new_policy(name, arms, objectives=2, **options):
    return make_policy(name, options, arms=arms, optimised=[True] * objectives)


def idle(arms, **aims):
    """A context with nothing in flight."""
    return Context(np.zeros(arms, np.int64), **{key: np.array(aim) for key, aim in aims.items()})


def bernoulli(means, steps, seed=0):
    """Rewards for `play`: step by arm by objective."""
    return (np.random.default_rng(seed).random((steps, *np.shape(means))) < means).astype(float)


def teach(policy, means, rounds, seed=0):
    """Show the policy every arm in turn, and return the changes that it reports."""
    rewards = bernoulli(means, rounds, seed)
    return policy.learn(np.tile(np.arange(len(means)), rounds), np.concatenate(rewards))


def shares(arms, count):
    return np.bincount(arms, minlength=count) / len(arms)


def same_state(first, second):
    return first.keys() == second.keys() and all(
        np.array_equal(first[key], second[key]) for key in first
    )
