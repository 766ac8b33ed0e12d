"""A policy that fails is replaced, alike in every worker, and the session says so."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from driftfront.archive.transfer import export_sessions
from driftfront.bandit import make_policy
from driftfront.bandit import policy as policies
from driftfront.bandit.features import MAX_FEATURES
from driftfront.sessions.state import snapshot
from tests.support.stored_formats import assert_holds, picture
from tests.support.workers import StoredSession

# The keys of two sessions, in Latin-1, as release 2 left them after requests that it accepted:
# observations with large counts, and edits of a range. `shown` is from just before its restart.
DAMAGED = Path(__file__).with_name("damaged-by-release-2") / "sessions.json.xz"
POLICY = type(make_policy("thompson", {}, arms=1, optimised=[True]))


def plant(stored, keys):
    def raw(fields):
        return {name.encode("latin-1"): value.encode("latin-1") for name, value in fields.items()}

    for part, fields in keys["hashes"].items():
        stored.redis.hset(stored.keys[part], mapping=raw(fields))
    stored.redis.xadd(stored.keys["settled"], {"e": ""}, "0-1", maxlen=0, approximate=False)
    for part, entries in keys["streams"].items():
        for entry_id, fields in entries:
            stored.redis.xadd(stored.keys[part], raw(fields), entry_id)


def exported(worker):
    return worker.run(export_sessions(worker.sessions.store, [worker.session], list)).sessions


def totals(session):
    return [(a["selected"], a["total_samples"], a["total_mean"]) for a in session["arms"]]


def codes(session):
    return [(notice["code"], notice["count"]) for notice in session.get("notices", [])]


def taught(worker, **options):
    worker.create(policy="thompson", seed=1, **options)
    worker.play(300, lambda arm: [arm == "b", arm == "b"])


def assert_restarted(worker, new_worker, learned=300):
    session = worker.read()
    assert codes(session) == [("policy_restarted", 1)]
    assert session["counts"]["learned"] == len(worker.log()) == learned
    assert sum(arm["total_samples"] for arm in session["arms"]) == learned
    assert max(session["arms"], key=lambda arm: arm["probability"])["name"] == "b"
    assert new_worker().read() == session


@pytest.mark.slow
@pytest.mark.parametrize("name", ["large-counts", "range-edits"])
def test_a_session_that_release_2_damaged_opens_again(new_worker, store_url, name, caplog):
    keys = json.loads(lzma.decompress(DAMAGED.read_bytes()))[name]
    worker, stored, was = new_worker(session=name), StoredSession(store_url, name), keys["shown"]
    with stored.redis:
        plant(stored, keys)
        stored.pass_time(601)
    assert exported(worker) == 1
    found = picture(worker)
    session, counts = found["session"], was["session"]["counts"]
    assert codes(session) == [("policy_restarted", 1)]
    assert "policy_restarted" in caplog.messages
    assert session["counts"] == counts | {"pending": 0, "expired": counts["pending"]}
    assert session["observations"] == was["session"]["observations"]
    assert totals(session) == totals(was["session"])
    assert len(found["log"]) == counts["selected"]
    assert_holds(found["log"][: counts["learned"]], was["log"]["decisions"], "log")

    ranges = [objective["range"] for objective in session["config"]["objectives"]]
    worker.play(10, lambda _: [high for _, high in ranges])
    assert worker.read() == new_worker(session=name).read()
    assert codes(worker.reset()) == []
    worker.delete()


def test_a_policy_that_raises_on_a_reward_is_restarted(worker, new_worker, monkeypatch):
    taught(worker)
    learn = POLICY.learn_plain

    def fragile(policy, arms, rewards, *more):
        if (rewards == 0.125).any():
            raise OverflowError("cannot convert float infinity to integer")
        return learn(policy, arms, rewards, *more)

    monkeypatch.setattr(POLICY, "learn_plain", fragile)
    (made,) = worker.select()
    assert worker.report((made["decision_id"], [0.125, 0])) == ["learned"]
    assert_restarted(worker, new_worker, learned=301)


def test_a_lack_of_memory_is_not_blamed_on_the_policy(worker, monkeypatch):
    taught(worker)

    def starved(*_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(POLICY, "learn_plain", starved)
        with pytest.raises(MemoryError):
            worker.play(1, lambda _: [0, 0])
    session = worker.read()
    assert (codes(session), session["counts"]["learned"]) == ([], 301)


def spoil(policy):
    """What an overflow leaves behind."""
    for array in policy._state:
        if array.dtype == np.float64:
            array.fill(np.nan)


@pytest.fixture
def spoilt_by_a_reward(monkeypatch):
    """In silence, and so in every worker that folds it."""
    learn = POLICY.learn_plain

    def overflowing(policy, arms, rewards, *more):
        changes = learn(policy, arms, rewards, *more)
        if (rewards == 0.125).any():
            spoil(policy)
        return changes

    monkeypatch.setattr(POLICY, "learn_plain", overflowing)


@pytest.mark.usefixtures("spoilt_by_a_reward")
def test_an_unsound_policy_is_found_before_it_is_saved(worker, new_worker, stored):
    taught(worker)
    other = new_worker()
    worker.play(1, lambda _: [0.125, 0])
    other.run(other.sessions.read(other.session, lambda _: None))
    while not stored.redis.hexists(stored.keys["meta"], "snapshot"):
        worker.observe_batch([{"arm": "b", "reward": [1, 1]}] * 1000)
    snapshot.load("s", stored.redis.hget(stored.keys["meta"], "snapshot"))
    assert codes(worker.read()) == [("policy_restarted", 1)]
    assert worker.read() == other.read() == new_worker().read()


@pytest.mark.usefixtures("spoilt_by_a_reward")
@pytest.mark.parametrize("count", [1, 2])
def test_a_policy_that_cannot_choose_fails_one_request(worker, new_worker, monkeypatch, count):
    taught(worker)
    choose = POLICY.choose

    def blind(policy, *arguments):
        choices = choose(policy, *arguments)
        if any(np.isnan(array).any() for array in policy.state().values()):
            choices.probabilities.fill(np.nan)
        return choices

    monkeypatch.setattr(POLICY, "choose", blind)
    worker.play(1, lambda _: [0.125, 0])
    with pytest.raises(ValueError, match="not a number"):
        worker.select(count)
    assert all(0 < made["probability"] <= 1 for made in worker.select(count))
    assert_restarted(worker, new_worker, learned=301)


def test_a_request_that_fails_does_not_cost_a_sound_policy_its_learning(worker):
    taught(worker)
    before = worker.read()
    with pytest.raises(ZeroDivisionError):
        worker.run(worker.sessions.read(worker.session, lambda _: 1 / 0))
    assert worker.read() == before


@pytest.mark.parametrize("rescale", [lambda *_: 1 / 0, lambda policy, *_: spoil(policy)])
def test_a_policy_that_fails_on_an_edit_is_restarted(worker, new_worker, monkeypatch, rescale):
    taught(worker)
    monkeypatch.setattr(POLICY, "rescale", rescale)
    assert codes(worker.update(ranges={"income": [0, 2]}, add_arms=["d"]))
    assert_restarted(worker, new_worker)


def test_a_snapshot_that_would_not_load_replaces_nothing(worker, new_worker, stored, monkeypatch):
    def play_past_a_snapshot():
        for _ in range(9):
            worker.play(1000, lambda _: [1, 0])
        worker.read()

    worker.create(policy="thompson", log_size=0)
    play_past_a_snapshot()
    saved = stored.redis.hget(stored.keys["meta"], "snapshot")
    entries = stored.redis.xrange(stored.keys["settled"])
    dump = snapshot.dump
    monkeypatch.setattr(snapshot, "dump", lambda state: dump(state)[:-1])
    play_past_a_snapshot()
    play_past_a_snapshot()
    assert stored.redis.hget(stored.keys["meta"], "snapshot") == saved is not None
    assert stored.redis.xrange(stored.keys["settled"])[: len(entries)] == entries
    assert worker.read() == new_worker().read()
    assert codes(worker.read()) == []


def test_what_context_has_taught_never_costs_a_session_its_policy(worker, new_worker, monkeypatch):
    """The weights of features have a bound of their own, so an edit cannot outgrow the policy's."""
    worker.create()
    wide = {f"feature-{number}": "x" for number in range(60)}
    worker.observe_batch([{"arm": "b", "reward": [1, 0], "context": wide, "count": 50}])
    grown = worker.run(worker.sessions.read(worker.session, lambda state: state.policy.nbytes))
    monkeypatch.setattr(policies, "MAX_STATE_BYTES", grown)
    features = {feature["name"] for feature in worker.read()["features"]}
    worker.update(add_arms=["d"])
    session = new_worker().read()
    assert codes(session) == []
    assert {feature["name"] for feature in session["features"]} == features != set()


def test_a_context_that_no_longer_fits_the_features_is_told_of(worker):
    worker.create(features={"0": "number"})
    # Text in place of a number is no feature, so this is one too many only without the declaration.
    made = worker.select(2, context={str(number): "x" for number in range(MAX_FEATURES + 1)})
    worker.update(features=None)
    assert worker.report(*((each["decision_id"], [1, 1]) for each in made)) == ["learned"] * 2
    assert codes(worker.read()) == [("context_dropped", 2)]
