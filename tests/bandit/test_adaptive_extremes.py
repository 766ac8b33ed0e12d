"""Whatever legal calls the default policy gets, its state stays one that it can restore."""

import os

import numpy as np
import pytest

from driftfront.bandit import Plays, flatten
from tests.bandit.helpers import idle, new_policy

RUNS = int(os.environ.get("DRIFTFRONT_EXTREME_RUNS", "6"))
REWARDS = [0, 1, 1e-300, 1e-17, 1e-9, 0.5, 1 - 1e-9, 1 - 1e-16]
COUNTS = [1, 2, 1000, 1e9, 1e12]
FACTORS = [1e-300, 1e-12, 1e-3, 0.9, -1, 1e3, 1e12, 1e300]
NUMBERS = [0, 1, -1e308, 1e308, 5e-324, 37]


class Caller:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.objectives = int(self.rng.integers(1, 3))
        self.policy = new_policy("adaptive", int(self.rng.integers(1, 5)), self.objectives)
        self.opened = 0

    def features(self):
        context = {"kind": "abc"[self.rng.integers(3)], "size": float(self.rng.choice(NUMBERS))}
        return flatten(context, {}) if self.rng.random() < 0.8 else None

    def rows(self):
        rng, size = self.rng, int(self.rng.choice([1, 3, 60]))
        values = rng.choice(REWARDS, rng.integers(1, 4))
        features = [self.features() for _ in range(size)] if rng.random() < 0.6 else None
        positions = rng.choice([0, 1, 48], size) if rng.random() < 0.2 else None
        rewards = rng.choice(values, (size, self.objectives))
        return rng.integers(self.policy.arms, size=size), rewards, features, positions

    def report(self):
        arms, rewards, features, positions = self.rows()
        serials = self.opened + self.rng.permutation(len(arms))
        self.opened += len(arms) + int(self.rng.choice([0, 0, 0, 5]))
        self.policy.learn(arms, rewards, Plays(serials, self.opened, features, positions))

    def observe(self):
        arms, rewards, features, positions = self.rows()
        counts = self.rng.choice(COUNTS, len(arms))
        self.policy.learn(arms, rewards, Plays(None, 0, features, positions, counts))

    def edit_range(self):
        factor = self.rng.choice(FACTORS)
        shift = self.rng.choice([0, 0.5, 1, -factor / 2, 1 - factor])
        self.policy.rescale(int(self.rng.integers(self.objectives)), factor, shift)

    def edit_arms(self):
        self.policy.change_arms(1, [0] if self.rng.random() < 0.6 else [])


@pytest.mark.parametrize("part", range(4))
def test_values_at_the_ends_of_their_limits_leave_every_belief_finite(part):
    for seed in range(part, 10 * RUNS, 4):
        caller = Caller(seed)
        policy, calls = (
            caller.policy,
            ["report"] * 4 + ["observe", "edit_range"] * 2 + ["edit_arms"],
        )
        for name in caller.rng.choice(calls, 30):
            getattr(caller, name)()
            policy.restore(policy.state())
            context = idle(policy.arms)._replace(features=caller.features(), position=1)
            assert policy.probabilities(context)[0].sum() == pytest.approx(1), seed
            samples = policy.estimates()[0]
            for table in (*policy.estimates()[1:], *policy.predict(context)):
                assert np.isfinite(table[samples > 0]).all(), seed
