import numpy as np
import pytest

from driftfront.bandit import Context, PolicyError
from tests.bandit.helpers import idle, new_policy, shares, teach
from tests.bandit.oracles import PaperPolicy

MEANS = np.array([[0.8, 0.2], [0.2, 0.8], [0.15, 0.1]])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pareto-klucb", {}),
        ("pareto-klucb", {"c": 3}),
        ("pareto-klucb", {"distance": "squared"}),
        ("pareto-klucb", {"distance": "biquadratic"}),
        ("pareto-klucb", {"distance": "hellinger"}),
        ("pareto-ucb1", {}),
        ("rbocpd-klucb", {"delta": 0.05}),
        ("rbocpd-ucb1", {"delta": 0.05}),
        ("window-klucb", {"window": 40}),
        ("window-ucb", {"window": 40}),
        ("discounted-ucb", {"discount": 0.97}),
    ],
    ids=str,
)
def test_each_step_is_as_printed(name, options):
    policy = new_policy(name, 3, **options)
    printed = PaperPolicy(3, 2, **({} if "kl" in name else {"distance": "ucb1"}) | options)
    rng, alarms = np.random.default_rng(1), 0
    for step in range(200):
        assert policy.probabilities(idle(3))[0] == pytest.approx(printed.probabilities())
        (arm,) = policy.choose(idle(3), 1, step, 1).arms
        mean = (MEANS if step < 100 else 1 - MEANS)[arm]
        reward = rng.beta(3 * mean, 3 * (1 - mean))
        alarm = printed.learn(arm, reward)
        assert len(policy.learn([arm], [reward])) == alarm
        alarms += alarm
    assert bool(alarms) == ("delta" in options)


def test_uniform_ignores_rewards_and_refuses_what_it_cannot_honour():
    policy = new_policy("uniform", 3)
    teach(policy, MEANS, 100)
    assert policy.probabilities(idle(3))[0] == pytest.approx([1 / 3] * 3)
    assert not policy.honours_weights
    assert not policy.honours_constraints
    with pytest.raises(PolicyError, match="cannot honour weights"):
        policy.probabilities(idle(3, weights=[1.0, 0.0]))
    with pytest.raises(PolicyError, match="cannot honour constraints"):
        policy.probabilities(idle(3, floors=[0.5, -np.inf]))


def test_the_first_reward_after_a_restart_does_not_draw_all_traffic():
    policy = new_policy("rbocpd-klucb", 4)
    policy.learn([0], [[1, 1]])
    arms = policy.choose(Context(np.array([9, 10, 10, 10])), 0, 0, 1000).arms
    assert shares(arms, 4).max() < 0.5


def test_a_window_forgets_a_removed_arm_and_follows_the_others():
    policy = new_policy("window-ucb", 3, 1, window=4)
    policy.learn([0, 1, 2, 2], [[0.1], [0.2], [0.3], [0.5]])
    policy.remove_arms([1])
    policy.learn([0, 0, 0], [[0.7]] * 3)
    samples, means, _ = policy.estimates()
    assert samples.tolist() == [3, 1]
    assert means[:, 0] == pytest.approx([0.7, 0.5])


def test_an_arm_discounted_to_nothing_is_tried_again():
    policy = new_policy("discounted-ucb", 2, 1, discount=0.5)
    policy.learn([0], [[0.0]])
    for _ in range(12):
        policy.learn([1] * 100, [[1.0]] * 100)
        assert policy.probabilities(idle(2))[0].tolist() == [1, 0]
