"""What release 1 chose, learned and stored still holds. `release_1_runs` recorded it."""

import json

import numpy as np
import pytest

from driftfront.bandit import PolicyError, make_policy
from driftfront.legacy.policies import release_1_policy, upgraded
from tests.bandit import release_1_runs as runs

DIGESTS = json.loads((runs.FOLDER / "digests.json").read_text())
UNCHANGED = [name for name in DIGESTS if name != "adaptive"]  # That one was rebuilt.


def stored(name):
    with np.load(runs.FOLDER / "states.npz") as arrays:
        return {key: arrays[f"{name}.{key}"] for key in ("shared", "table")}


def new(name, maker=make_policy):
    return maker(name, runs.options(name), **runs.SHAPE)


def restore(policy, arrays):
    policy.restore(upgraded(policy, 0, arrays))


@pytest.mark.parametrize("name", UNCHANGED)
def test_seeded_runs_choose_the_same_arms(name):
    assert runs.choices(new(name)) == DIGESTS[name]["choices"]


@pytest.mark.parametrize("name", DIGESTS)
def test_a_log_is_learned_as_it_was_from_its_start_or_from_a_snapshot(name):
    assert runs.learning(new(name, release_1_policy), 2) == DIGESTS[name]["learning"]
    policy = new(name, release_1_policy)
    restore(policy, stored(name))
    assert runs.learning(policy, 3) == DIGESTS[name]["learning on"]


@pytest.mark.parametrize("name", DIGESTS)
def test_todays_policy_takes_over_what_was_learned(name):
    old, direct, handed = new(name, release_1_policy), new(name), new(name)
    restore(old, stored(name))
    restore(direct, stored(name))
    restore(handed, old.state())
    for policy in (direct, handed):
        samples, means, _ = policy.estimates()
        assert samples == pytest.approx(old.estimates()[0])
        assert means == pytest.approx(old.estimates()[1], abs=0.01, nan_ok=True)


@pytest.mark.parametrize("name", DIGESTS)
def test_damaged_arrays_are_refused(name):
    state = stored(name)
    table = state["table"]
    wrong = [table[1:], table[0], table[..., 1:], table.astype(np.int64), table * np.nan, -table]
    for damaged in [*wrong, table + 1e200]:
        with pytest.raises(PolicyError, match="damaged"):
            restore(new(name), state | {"table": damaged})
