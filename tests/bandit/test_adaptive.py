"""The default policy's own promises. Its regret is measured by benchmarks/policy_quality.py."""

import numpy as np
import pytest

from driftfront.bandit import Context, make_policy, play
from tests.bandit.helpers import bernoulli, idle, new_policy, shares, teach

FIVE = np.array([[0.6, 0.5], [0.5, 0.4], [0.4, 0.45], [0.3, 0.3], [0.2, 0.4]])


def run(rewards, seed=0, **options):
    return play(new_policy("adaptive", *rewards.shape[1:]), rewards, seed, **options)


def segments(*means, steps, seed=0):
    return np.concatenate([bernoulli(part, steps, [seed, n]) for n, part in enumerate(means)])


def test_a_change_is_reported_with_its_arm_objective_and_means():
    after = FIVE.copy()
    after[0, 1] = 0.1
    (change,) = run(segments(FIVE, after, steps=3000)).changes
    assert 3000 < change.row < 3200
    assert (change.arm, change.objective) == (0, 1)
    assert (change.before, change.after) == pytest.approx((0.5, 0.1), abs=0.1)


def test_arms_that_a_change_spared_keep_their_samples():
    policy, after = new_policy("adaptive", 5), FIVE.copy()
    after[2] = 0.95
    teach(policy, FIVE, 1000)
    assert [change.arm for change in teach(policy, after, 300, seed=1)] == [2]
    samples, means, _ = policy.estimates()
    assert samples[2] == pytest.approx(300, abs=15)
    assert means[2] == pytest.approx(0.95, abs=0.04)
    assert np.delete(samples, 2).tolist() == [1300] * 4


def test_a_small_change_in_a_low_noise_reward_is_seen():
    means = np.repeat([[[0.75], [0.72]], [[0.71], [0.72]]], 2000, axis=0)
    delays = []
    for seed in range(20):
        played = run(np.random.default_rng(seed).beta(400 * means, 400 * (1 - means)), seed)
        delays.append(played.changes[0].row - 2000)
        assert shares(played.arms[3000:], 2)[1] > 0.9
    assert 0 < min(delays) <= max(delays) < 200
    assert np.median(delays) < 70


@pytest.mark.parametrize("seed", range(3))
def test_a_sleeper_is_found(seed):
    awake = FIVE.copy()
    awake[3] = 0.9
    played = run(segments(FIVE, awake, steps=10_000, seed=seed), seed)
    assert shares(played.arms[5000:10_000], 5)[3] < 0.02
    assert shares(played.arms[-2000:], 5)[3] > 0.9


def test_slow_drift_is_followed():
    rising = np.linspace(0.2, 0.8, 20_000)
    means = np.stack([rising, 1 - rising], axis=1)[:, :, None]
    arms = run(bernoulli(means, 1)[0]).arms
    assert (arms[:8000] == 1).mean() > 0.9
    assert (arms[-6000:] == 0).mean() > 0.9


QUIET_REWARDS = {
    "coins": lambda rng, means: rng.random(means.shape) < means,
    "constant": lambda rng, means: means,
    "low noise": lambda rng, means: rng.beta(400 * means, 400 * (1 - means)),
    "rare events": lambda rng, means: rng.random(means.shape) < means**4 / 10,
    "rare large values": lambda rng, means: np.where(
        rng.random(means.shape) < means / 100, 1, rng.random(means.shape) / 50
    ),
    "heavy tails": lambda rng, means: np.minimum(means * rng.lognormal(-5, 1.5, means.shape), 1),
    "copies": lambda rng, means: (rng.random(means.shape) < means)[:, :, [0] * means.shape[2]],
}


@pytest.mark.parametrize("kind", QUIET_REWARDS)
def test_steady_rewards_seldom_raise_an_alarm(kind):
    alarms = 0
    for seed, shape in enumerate([(2, 1), (3, 8), (6, 2), (10, 3), (60, 4)]):
        rng = np.random.default_rng(seed)
        means = np.broadcast_to(rng.uniform(0.1, 0.9, shape), (10_000, *shape))
        policy = new_policy("adaptive", *shape)
        alarms += len(play(policy, QUIET_REWARDS[kind](rng, means), seed).changes)
        policy.restore(policy.state())
    # With 240 means that each have a freak now and then, the last shape has about one a run.
    assert alarms <= (2 if kind == "rare large values" else 1)


def test_many_like_arms_raise_no_alarm():
    assert teach(new_policy("adaptive", 1000, 4), np.full((1000, 4), 0.3), 30) == []


def test_one_freak_value_raises_no_alarm():
    rewards = np.full((6000, 2, 2), 0.01)
    rewards[5000] = 1
    assert run(rewards).changes == []


def test_rare_large_values_count_at_their_worth():
    rewards = np.full((40_000, 2, 1), 0.02)
    rewards[:, 1] = bernoulli([0.05], len(rewards)).clip(0.005)
    policy = new_policy("adaptive", 2, 1)
    policy.learn(np.tile([0, 1], 200), np.concatenate(rewards[:200]))  # So that some have come.
    assert shares(play(policy, rewards[200:], 0).arms[20_000:], 2)[1] > 0.9


def test_constant_rewards_are_ranked_even_when_tied_in_one_objective():
    means = [[0.5, 0.6, 0], [0.5, 0.3, 0], [0.7, 0.1, 0], [0.4, 0.2, 0]]
    arms = run(np.tile(means, (3000, 1, 1))).arms
    assert shares(arms[1000:], 4) == pytest.approx([0.5, 0, 0.5, 0], abs=0.05)


def test_noisy_arms_with_equal_means_get_equal_shares_over_many_runs():
    runs = [run(bernoulli(np.full((4, 2), 0.5), 1000, seed), seed).arms for seed in range(100)]
    assert shares(np.concatenate(runs), 4) == pytest.approx([0.25] * 4, abs=0.04)


def test_clicks_at_four_percent_give_the_right_means_and_no_change():
    policy = new_policy("adaptive", 3, 1)
    played = play(policy, bernoulli([[0.04]] * 3, 100_000), seed=0, delay=500)
    _, means, errors = policy.estimates()
    assert played.changes == []
    assert (abs(means - 0.04) < 3 * errors).all()


def test_no_clicks_yet_is_not_certainty():
    policy = new_policy("adaptive", 1, 1)
    teach(policy, [[0.0]], 300)
    assert 2 * policy.estimates()[2][0, 0] == pytest.approx(3 / 300, rel=0.1)


def test_every_eligible_arm_keeps_a_chance():
    policy = new_policy("adaptive", 5)
    teach(policy, FIVE, 20_000)
    assert policy.probabilities(idle(5, floors=[0.55, -np.inf]))[0].min() > 0


def after_a_sixth_arm(mean, steps, seed):
    """The choices that follow its arrival among five settled arms, with rewards 1,000 late."""
    policy, context, flying = new_policy("adaptive", 5), idle(5), []
    rewards = bernoulli([*FIVE, mean], 10_000 + steps, seed)
    for step in range(0, len(rewards), 10):
        if step == 10_000:
            policy.add_arms(1)
            context = Context(np.append(context.in_flight, 0))
        flying.append(policy.choose(context, seed, step, 10).arms)
        np.add.at(context.in_flight, flying[-1], 1)
        if step >= 1000:
            due = flying[-101]
            np.subtract.at(context.in_flight, due, 1)
            policy.learn(due, rewards[np.arange(step - 1000, step - 990), due])
    return np.concatenate(flying)[10_000:]


@pytest.mark.parametrize("seed", range(3))
def test_a_poor_new_arm_gets_some_traffic_and_a_best_one_wins(seed):
    assert 0.005 < (after_a_sixth_arm([0.1, 0.1], 1000, seed) == 5).mean() <= 0.3
    assert (after_a_sixth_arm([0.8, 0.8], 6000, seed)[-1000:] == 5).mean() > 0.9


def test_a_late_arrival_gets_a_fair_trial():
    found = 0
    for seed in range(10):
        policy = new_policy("adaptive", 2, 1)
        teach(policy, [[0.04], [0.03]], 20_000, seed)
        policy.add_arms(1)
        arms = play(policy, bernoulli([[0.04], [0.03], [0.07]], 6000, seed), seed).arms
        found += (arms[-1000:] == 2).mean() > 0.5
    assert found >= 8


def test_evidence_leaves_with_its_arm():
    policy, twin = new_policy("adaptive", 2, 1), new_policy("adaptive", 2, 1)
    for each in (policy, twin):
        teach(each, [[0.5], [0.1]], 2000)
    ones = next(count for count in range(1, 100) if twin.learn([1], [[1.0]]))
    assert policy.learn([1] * (ones - 1), [[1.0]] * (ones - 1)) == []
    policy.remove_arms([1])
    assert teach(policy, [[0.5]], 500) == []
    assert policy.estimates()[0].tolist() == [2500]


def test_an_arm_in_breach_is_let_back_after_a_change():
    policy = make_policy("adaptive", {}, arms=2, optimised=[True, False])
    rewards = segments([[0.9, 0.5], [0.4, 0.97]], [[0.9, 0.97], [0.4, 0.97]], steps=6000)
    arms = play(policy, rewards, seed=0, floors=np.array([-np.inf, 0.9])).arms
    assert (arms[3000:6000] == 0).mean() < 0.05
    assert (arms[-1000:] == 0).mean() > 0.9


@pytest.mark.parametrize("bound", [{"floors": [-np.inf, 1.0]}, {"floors": [0.0, 0.0]}], ids=str)
def test_a_bound_at_the_end_of_the_range_can_be_met(bound):
    policy = make_policy("adaptive", {}, arms=2, optimised=[True, False])
    arms = play(policy, bernoulli([[0.3, 1], [0.7, 1]], 5000), 0, floors=np.array(bound["floors"]))
    assert shares(arms.arms[-1000:], 2)[1] > 0.9
    assert policy.probabilities(idle(2, **bound))[1]


def test_a_crowded_front_still_beats_the_arms_behind_it():
    front = np.random.default_rng(0).dirichlet([5, 5, 5], 40)
    policy = new_policy("adaptive", 60, 3)
    policy.learn(np.tile(np.arange(60), 50), np.tile([*front, *front[:20] / 3], (50, 1)))
    chances = policy.probabilities(idle(60))[0]
    assert chances[:40] == pytest.approx(1 / 40, rel=0.05)
