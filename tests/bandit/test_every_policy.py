"""What every policy promises. A new one is held to it as soon as the catalogue lists it."""

import json
from contextlib import suppress

import numpy as np
import pytest

from driftfront.bandit import POLICY_NAMES, Context, PolicyError, play
from tests.bandit.helpers import bernoulli, idle, new_policy, same_state, shares, teach

MEANS = np.array([[0.8, 0.3], [0.3, 0.8], [0.28, 0.7], [0.1, 0.1]])
SHIFTING = np.concatenate([bernoulli(MEANS, 300), bernoulli(1 - MEANS, 300, seed=1)])

pytestmark = pytest.mark.parametrize("name", POLICY_NAMES)


@pytest.fixture
def policy(name):
    """A policy that has lived through a change."""
    policy = new_policy(name, 4)
    play(policy, SHIFTING, seed=0)
    return policy


def test_its_options_give_the_same_policy_again(name, policy):
    again = new_policy(name, 4, **json.loads(json.dumps(policy.options)))
    play(again, SHIFTING, seed=0)
    assert (again.name, again.options) == (name, policy.options)
    assert same_state(again.state(), policy.state())


def test_frequencies_agree_with_the_reported_probabilities(policy):
    context, draws = Context(np.array([3, 0, 1, 2])), 100_000
    expected, _ = policy.probabilities(context)
    choices = [policy.choose(context, 7, draw, 1) for draw in range(draws)]
    arms = np.concatenate([choice.arms for choice in choices])
    assert expected.sum() == pytest.approx(1)
    assert (np.concatenate([choice.probabilities for choice in choices]) == expected[arms]).all()
    assert (abs(shares(arms, 4) - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws)).all()


def test_a_batch_is_its_single_draws_and_changes_nothing(policy):
    policy.add_arms(1)
    context, before = idle(5), policy.state()
    batch = policy.choose(context, 2**64 - 1, 40, 300)
    assert not context.in_flight.any()
    assert same_state(policy.state(), before)
    for draw, arm in enumerate(batch.arms):
        single = policy.choose(context, 2**64 - 1, 40 + draw, 1)
        assert (single.arms[0], single.probabilities[0]) == (arm, batch.probabilities[draw])
        context.in_flight[arm] += 1


def test_neighbouring_seeds_and_draw_numbers_do_not_repeat_each_other(name):
    policy = new_policy(name, 50)
    first, next_seed, next_draw = (
        np.array([policy.choose(idle(50), seed, start + n, 1).arms[0] for n in range(200)])
        for seed, start in [(0, 0), (1, 0), (0, 1)]
    )
    assert (first == next_seed).mean() < 0.1
    assert (next_draw == next_seed).mean() < 0.1


@pytest.mark.parametrize("arms", [1, 10, 100])
def test_selects_before_any_reward_reach_every_arm(name, arms):
    assert len(set(new_policy(name, arms).choose(idle(arms), 0, 0, 1000).arms)) == arms


@pytest.mark.parametrize("reward", [0.0, 0.3, 1.0])
def test_arms_with_equal_rewards_get_equal_shares(name, reward):
    played = play(new_policy(name, 4), np.full((4000, 4, 2), reward), seed=3)
    assert shares(played.arms, 4) == pytest.approx([0.25] * 4, abs=0.03)
    assert played.changes == []


def test_only_eligible_arms_are_drawn(policy):
    arms = policy.choose(idle(4, eligible=[True, True, False, False]), 0, 0, 200).arms
    assert set(arms) <= {0, 1}
    only = policy.choose(idle(4, eligible=[False, False, True, False]), 0, 0, 3)
    assert (only.arms.tolist(), only.probabilities.tolist()) == ([2] * 3, [1] * 3)
    with pytest.raises(PolicyError, match="at least one arm"):
        policy.probabilities(idle(4, eligible=[False] * 4))


def test_how_rewards_are_cut_into_calls_and_stored_makes_no_difference(name):
    arms = np.arange(len(SHIFTING)) % 4
    rewards = SHIFTING[np.arange(len(arms)), arms]
    whole, pieces = new_policy(name, 4), new_policy(name, 4)
    expected, changes = whole.learn(arms, rewards), []
    for start in range(0, len(arms), 7):
        state, pieces = pieces.state(), new_policy(name, 4)
        pieces.restore(state)
        found = pieces.learn(arms[start : start + 7], rewards[start : start + 7])
        changes += [change._replace(row=change.row + start) for change in found]
    assert changes == expected
    assert same_state(pieces.state(), whole.state())


@pytest.mark.parametrize("delay", [0, 25])
def test_play_is_choose_and_learn(name, delay):
    played = play(new_policy(name, 4), np.array_split(SHIFTING, 7), seed=5, delay=delay)
    policy, context, alarms = new_policy(name, 4), idle(4), []
    for step, arm in enumerate(played.arms):
        assert policy.choose(context, 5, step, 1).arms[0] == arm
        context.in_flight[arm] += 1
        if step >= delay:
            due = played.arms[step - delay]
            context.in_flight[due] -= 1
            alarms += [step] * len(policy.learn([due], [SHIFTING[step - delay, due]]))
    assert alarms == [change.row for change in played.changes]


def test_estimates_follow_the_rewards(name):
    policy = new_policy(name, 5)
    teach(policy, MEANS, 200)
    samples, means, errors = policy.estimates()
    assert (samples[:4] > 100).all()
    assert (abs(means[:4] - MEANS) < 3 * errors[:4]).all()
    assert (errors[:4] < 0.05).all()
    assert samples[4] == 0
    assert np.isnan([means[4], errors[4]]).all()


def test_what_was_learned_stays_when_arms_come_and_go(name):
    policy = new_policy(name, 4)
    teach(policy, MEANS, 200)
    before = policy.estimates()[1]
    policy.add_arms(2)
    policy.remove_arms([4, 0, 2])
    samples, means, _ = policy.estimates()
    assert means[:2] == pytest.approx(before[[1, 3]])
    assert samples[2] == 0
    new_policy(name, 3).restore(policy.state())
    assert 2 in policy.choose(idle(3), 0, 0, 100).arms
    for rows in [[0, 1, 2], [3], [-1]]:
        with pytest.raises(PolicyError, match="one must stay"):
            policy.remove_arms(rows)


def test_its_state_is_bounded(name):
    policy = new_policy(name, 10)
    size = policy.nbytes
    teach(policy, np.full((10, 2), 0.4), 2000)
    assert sum(array.nbytes for array in policy.state().values()) == size < 64_000


def test_the_largest_session_works(name):
    policy = new_policy(name, 1000, 16)
    teach(policy, np.full((1000, 16), 0.5), 1)
    assert (policy.choose(idle(1000), 0, 0, 10).probabilities > 0).all()


@pytest.mark.parametrize(
    ("arm", "reward"), [(4, [0, 0]), (-1, [0, 0]), (0, [np.nan, 0]), (0, [0, 1.1]), (0, [-1, 0])]
)
def test_a_bad_reward_is_refused_with_its_whole_call(policy, arm, reward):
    before = policy.state()
    with pytest.raises(PolicyError, match="rewards from 0 to 1"):
        policy.learn([1, arm], [[1, 1], reward])
    assert same_state(policy.state(), before)


def test_inputs_of_the_wrong_size_are_refused(policy):
    with pytest.raises(PolicyError, match="row of 2 rewards"):
        policy.learn([0], [[1, 1, 1]])
    with pytest.raises(PolicyError, match="need 4 values"):
        policy.probabilities(idle(3))
    with pytest.raises(PolicyError, match="need 2 values"):
        policy.probabilities(idle(4, floors=[0.5]))
    with pytest.raises(PolicyError, match="4 by 2 rewards"):
        play(policy, np.zeros((10, 3, 2)), seed=0)


def test_a_damaged_state_is_refused_and_the_old_one_kept(policy):
    state = policy.state()
    table = state["table"]
    for wrong in [table[1:], table.astype(np.int64), table * np.nan, -table, table + 1e200]:
        with pytest.raises(PolicyError, match="damaged"):
            policy.restore(state | {"table": wrong})
    with pytest.raises(PolicyError, match="damaged"):
        policy.restore({"table": table})
    assert same_state(policy.state(), state)


def test_any_state_that_is_accepted_gives_valid_choices(policy):
    good, rng, accepted = policy.state(), np.random.default_rng(0), 0
    for _ in range(400):
        state = {key: array.copy() for key, array in good.items()}
        array = state["shared" if state["shared"].size and rng.random() < 0.4 else "table"]
        array.flat[rng.choice(np.flatnonzero(array))] = rng.choice([-1, 0, 0.5, 41, 1e9, 1e300])
        with suppress(PolicyError):
            policy.restore(state)
            accepted += 1
            teach(policy, MEANS, 3)
            assert policy.probabilities(idle(4))[0].sum() == pytest.approx(1)
    assert 0 < accepted < 400
