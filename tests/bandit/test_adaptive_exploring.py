"""The default policy never gives an arm up for good, in any place of a slate."""

import numpy as np
import pytest

from driftfront.bandit import Plays, play
from driftfront.bandit.adaptive import Adaptive
from tests.bandit.helpers import bernoulli, idle, new_policy, shares


class Unforced(Adaptive):
    """Only the rule of shares brings an arm back: no arm is thought to change alone."""

    tuning = Adaptive.tuning._replace(forced_exploration=0.0, one_arm_hazard=0.0)


@pytest.mark.parametrize("arms", [2, 100, 300])
def test_the_best_of_many_precise_arms_is_found_however_like_the_rest_are(arms):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        means, best = np.full(arms, 0.2), rng.integers(arms)
        means[rng.integers(arms, size=arms // 12)], means[best] = 0.6, 0.9
        rewards = rng.normal(means, 0.01, (4 * arms + 100, arms))[..., None]
        played = play(new_policy("adaptive", arms, 1), rewards, seed)
        assert shares(played.arms[-50:], arms)[best] > 0.8, seed
        assert played.changes == []


def test_an_arm_that_is_left_alone_gains_on_a_leader_that_is_played():
    policy, chances = Unforced({}, 2, [True]), []
    policy.learn([0, 1], [[0.5], [0.3]], Plays(counts=[100, 40]))
    for plays in 10.0 ** np.arange(2, 7):
        policy.learn([0], [[0.5]], Plays(counts=[plays]))
        chances.append(policy.probabilities(idle(2))[0][1])
    assert chances == sorted(chances)
    assert chances[0] < 0.01 < 0.49 < chances[-1]


@pytest.mark.parametrize("kind", [Adaptive, Unforced])
def test_the_best_arm_comes_back_from_a_run_of_bad_luck(kind):
    for seed in range(10):
        policy = kind({}, 3, [True])
        policy.learn([0, 1, 2], [[0.5], [0.3], [0.0]], Plays(counts=[200, 200, 6]))
        arms = play(policy, bernoulli([[0.5], [0.3], [0.7]], 20_000, seed), seed).arms
        assert shares(arms[-1000:], 3)[2] > 0.9, seed


def test_even_the_surest_loser_keeps_a_share_that_adds_up_without_limit():
    policy, chances = new_policy("adaptive", 2, 1), []
    policy.learn([0, 1], [[0.9], [0.1]], Plays(counts=[1e6, 1e6]))
    for rewards in (10_000, 90_000, 900_000):
        policy.learn(np.zeros(rewards, int), bernoulli([0.9], rewards))
        chances.append(policy.probabilities(idle(2))[0][1])
    assert chances[1] > chances[0] / 4
    assert chances[2] > chances[1] / 4


def pages_in_the_best_order(seed):
    rng, rates = np.random.default_rng(seed), np.array([0.5, 0.4, 0.3] + [0.1] * 5)
    policy, right = new_policy("adaptive", 8, 1), []
    for first in range(0, 3 * 2500, 3):
        left, slate = np.ones(8, bool), []
        for position in range(3):
            context = idle(8)._replace(eligible=left, position=position)
            slate += policy.choose(context, seed, first + position, 1).arms.tolist()
            left[slate] = False
        clicks = rng.random(3) < rates[slate] * 0.6 ** np.arange(3)
        plays = Plays(np.arange(first, first + 3), first + 3, positions=np.arange(3))
        policy.learn(slate, clicks[:, None], plays)
        right.append(slate == [0, 1, 2])
    return np.mean(right[2000:])


@pytest.mark.slow
def test_a_slate_learns_its_order():
    found = [pages_in_the_best_order(seed) for seed in range(10)]
    assert sum(share > 0.5 for share in found) >= 9, found
