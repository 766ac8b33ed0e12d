"""The order in which rewards arrive is no change, with a context as without."""

import numpy as np
import pytest

from driftfront.bandit import Plays, flatten
from driftfront.bandit.adaptive import waiting
from tests.bandit.helpers import idle, new_policy, same_state

TASTES = np.array([[0.5, 0.2, 0.3], [0.2, 0.5, 0.3]])
DEVICES = [flatten({"device": name}, {}) for name in ("phone", "desktop")]


class Traffic:
    def __init__(self, seed):
        self.policy, self.rng = new_policy("adaptive", 3, 1), np.random.default_rng(seed)
        self.opened, self.changes = 0, []

    def plays(self, count):
        """Rows of a serial, a device, an arm and a reward."""
        devices, arms = self.rng.integers(2, size=count), self.rng.integers(3, size=count)
        rewards = self.rng.random(count) < TASTES[devices, arms]
        return np.column_stack([self.opened + np.arange(count), devices, arms, rewards])

    def decided(self, count):
        rows = self.plays(count)
        self.opened += count
        return rows

    def upload(self, rows, size=1000):
        for start in range(0, len(rows), size):
            serials, devices, arms, rewards = rows[start : start + size].T
            plays = Plays(serials, self.opened, [DEVICES[device] for device in devices])
            self.changes += self.policy.learn(arms, rewards[:, None], plays)

    def predictions(self):
        contexts = (idle(3)._replace(features=device) for device in DEVICES)
        return np.array([self.policy.predict(context)[0][:, 0] for context in contexts])


def best_first(rows):
    return rows[np.argsort(-rows[:, 3], kind="stable")]


@pytest.mark.parametrize("most_bytes", [waiting.MOST_BYTES, 400_000])
@pytest.mark.parametrize("turn", [1, -1], ids=["best first", "worst first"])
def test_a_sorted_upload_is_no_change_even_past_the_buffer(monkeypatch, most_bytes, turn):
    monkeypatch.setattr(waiting, "MOST_BYTES", most_bytes)
    traffic = Traffic(0)
    traffic.upload(traffic.decided(500))
    rows = best_first(traffic.decided(20_000))[::turn]
    traffic.upload(rows[:6000])
    assert traffic.policy.nbytes < most_bytes + 100_000
    traffic.upload(rows[6000:])
    assert traffic.predictions() == pytest.approx(TASTES, abs=0.08)
    traffic.upload(traffic.decided(3000))
    assert traffic.changes == []
    assert traffic.policy.estimates()[0].sum() == 23_500


def test_observations_do_not_wait_among_late_rewards_and_are_not_sorted():
    traffic = Traffic(1)
    traffic.upload(traffic.decided(500))
    late = traffic.decided(100)
    traffic.upload(late[50:])
    observations = traffic.plays(4000)
    observations[:, 0] = -1
    traffic.upload(observations, 200)
    assert traffic.predictions() == pytest.approx(TASTES, abs=0.06)
    traffic.upload(late[:50])
    assert traffic.changes == []


def test_rewards_that_come_after_their_cohort_has_gone_are_no_change():
    traffic = Traffic(2)
    traffic.upload(traffic.decided(500))
    rows = traffic.decided(4000)
    is_prompt = traffic.rng.random(len(rows)) < 0.6
    for first in range(0, len(rows), 100):
        traffic.opened = rows[first + 99, 0] + 1
        traffic.upload(rows[first : first + 100][is_prompt[first : first + 100]])
    traffic.upload(best_first(rows[:2000][~is_prompt[:2000]]))
    traffic.upload(traffic.decided(2000))
    assert traffic.changes == []


def test_waiting_rewards_are_stored_and_follow_edits():
    traffic, twin = Traffic(3), Traffic(3)
    for each in (traffic, twin):
        rows = each.rng.permutation(each.decided(600))
        each.upload(rows[:300])
    stored, twin.policy = twin.policy.state(), new_policy("adaptive", 3, 1)
    twin.policy.restore(stored)
    for each in (traffic, twin):
        each.policy.change_arms(1, [2])
        each.policy.rescale(0, 0.5, 0.0)
        each.policy.forgo(rows[300:, 0])
    assert same_state(traffic.policy.state(), twin.policy.state())
    early = rows[:300]
    means = [early[early[:, 2] == arm, 3].mean() / 2 for arm in (0, 1)]
    assert traffic.policy.estimates()[1][:2, 0] == pytest.approx(means, abs=0.05)
