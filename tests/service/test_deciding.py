"""Selecting and reporting over HTTP."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import numpy as np
import pytest

from driftfront.bandit import POLICY_NAMES
from tests.support.api import Api


def select_many(api, session, count, **options):
    body = {"session": session, "count": count, **options}
    return api.insist("POST", "/select/batch", body)["decisions"]


def play(api, session, rounds, reward_of, size=20, **options):
    """The share of each arm."""
    played = Counter()
    for _ in range(rounds):
        made = select_many(api, session, size, **options)
        rewards = [{"decision_id": d["decision_id"], "reward": reward_of(d["arm"])} for d in made]
        api.insist("POST", "/reward/batch", {"session": session, "rewards": rewards})
        played.update(decision["arm"] for decision in made)
    return Counter({arm: count / (rounds * size) for arm, count in played.items()})


def test_ten_thousand_rewards_sent_twice_through_three_workers_count_once(
    start_service, redis_url, session_id
):
    service = start_service("--redis-url", redis_url, "--workers", 3)
    with Api(service.url) as api:
        api.create(session_id, arms=list(range(10)), seed=1)
        made = [decision for _ in range(10) for decision in select_many(api, session_id, 1000)]
        values = np.random.default_rng(1).integers(0, 5, (10_000, 2)) / 4

        def send(first):
            # Two senders have each share, and go through it side by side.
            connection, statuses = HTTPConnection("127.0.0.1", service.port, timeout=120), []
            for index in range(first // 2, 10_000, 16):
                body = {"session": session_id, "decision_id": made[index]["decision_id"]}
                text = json.dumps(body | {"reward": values[index].tolist()}).encode()
                connection.request("POST", "/reward", text, {"Content-Type": "application/json"})
                statuses.append(json.load(connection.getresponse())["status"])
            connection.close()
            return Counter(statuses)

        with ThreadPoolExecutor(32) as pool:
            statuses = sum(pool.map(send, range(32)), Counter())
        session = api.read(session_id)
        metrics = api.get("/metrics").text
    assert statuses == {"learned": 10_000, "duplicate": 10_000}
    assert (session["counts"]["learned"], session["counts"]["pending"]) == (10_000, 0)
    assert 'driftfront_decisions_total{outcome="learned"} 10000.0' in metrics
    arms = np.array([decision["arm"] for decision in made])
    for arm in session["arms"]:
        expected = values[arms == arm["name"]]
        assert arm["total_samples"] == len(expected)
        assert list(arm["total_mean"].values()) == pytest.approx(expected.mean(axis=0))


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_selects_before_any_reward_reach_every_arm_and_equals_share(api, session_id, policy):
    api.create(session_id, arms=list(range(10)), policy=policy, seed=5)
    early = Counter(decision["arm"] for decision in select_many(api, session_id, 1000))
    assert len(early) == 10
    api.post(f"/sessions/{session_id}/reset")
    shares = play(api, session_id, 20, lambda _: [0.5, 0.5], size=200)
    assert list(shares.values()) == pytest.approx([0.1] * 10, abs=0.03)


def test_a_callers_id_returns_the_same_decision(api, session_id):
    api.create(session_id, arms=list(range(50)))
    first = api.select(session_id, "mine")
    batch = select_many(api, session_id, 3, decision_id="page")
    api.reward(session_id, "mine")
    assert api.select(session_id, "mine") == first
    assert select_many(api, session_id, 3, decision_id="page") == batch
    assert [decision["decision_id"] for decision in batch] == ["page.0", "page.1", "page.2"]
    assert api.read(session_id)["counts"]["selected"] == 4


def test_eligible_arms(api, session_id, refusal):
    api.create(session_id, seed=2)
    means = {"a": [1, 1], "b": [0.6, 0.6], "c": [0, 0]}
    assert play(api, session_id, 20, means.get)["a"] > 0.7
    shares = play(api, session_id, 10, means.get, eligible=["b", "c"])
    assert "a" not in shares
    assert shares["b"] > 0.8
    (only,) = select_many(api, session_id, 1, eligible=["c"])
    assert (only["arm"], only["probability"]) == ("c", 1)
    before = api.read(session_id)
    for eligible, cause in [([], "eligible: it has 0 items"), (["a", "z"], "'z' is not an arm")]:
        response = api.post("/select", json={"session": session_id, "eligible": eligible})
        assert cause in refusal(response, 422, "invalid_request")
    assert api.read(session_id) == before


TRADE_OFF = {"a": [0.9, 400], "b": [0.6, 200], "c": [0.2, 50]}
CLICK_AND_LATENCY = ["click", {"name": "ms", "goal": "min", "range": [0, 500]}]


def test_weights_pick_a_point_of_the_front(api, session_id):
    api.create(session_id, objectives=CLICK_AND_LATENCY, weights={"click": 3}, seed=0)
    assert play(api, session_id, 30, TRADE_OFF.get)["a"] > 0.7
    assert play(api, session_id, 30, TRADE_OFF.get, weights={"ms": 1e308, "click": 1})["c"] > 0.7


def test_constraints_steer_traffic_and_say_when_no_arm_qualifies(api, session_id):
    def require(**bound):
        patch = {"constraints": [{"objective": "ms", **bound}]}
        api.insist("PATCH", f"/sessions/{session_id}", patch)
        play(api, session_id, 20, TRADE_OFF.get)
        made = select_many(api, session_id, 1)
        return play(api, session_id, 10, TRADE_OFF.get), made[0]["constraints_met"]

    api.create(session_id, objectives=CLICK_AND_LATENCY, seed=0)
    play(api, session_id, 50, TRADE_OFF.get)
    shares, met = require(at_most=300)
    assert (shares["a"] < 0.1, shares["b"] > 0.3, met) == (True, True, True)
    shares, met = require(at_least=300)
    assert (shares["a"] > 0.85, met) == (True, True)
    shares, met = require(at_most=1)
    assert (shares["c"] > 0.85, met) == (True, False)


BAD_REWARDS = [
    ("[NaN, 0]", "'click' is NaN"),
    ("[0, Infinity]", "'income' is Infinity"),
    ("[-Infinity, 0]", "-Infinity"),
    ("[1e999, 0]", "finite"),
    (f"[1{'0' * 400}, 0]", "finite"),
    ("[null, 0]", "'click' is null"),
    ('{"click": null}', "'click' is null"),
    ("null", "null holds no values"),
    ("1", "Send a list"),
    ("{}", "holds no values"),
    ("[1]", "length 1, and needs 2"),
    ("[1, 0, 1]", "length 3, and needs 2"),
    ("[1.5, 0]", "1.5, outside its range [0, 1]"),
    ('["0.5", 0]', "not a number"),
    ("[[1], 0]", "not a number"),
    ('{"click": 1, "views": 1}', "'views' is not an objective"),
]


@pytest.mark.parametrize(("reward", "cause"), BAD_REWARDS, ids=range(len(BAD_REWARDS)))
def test_a_bad_reward_is_named_and_changes_nothing(api, session_id, refusal, reward, cause):
    api.create(session_id)
    api.select(session_id, "x")
    before = api.read(session_id)
    for path, field in (("/reward", '"decision_id": "x"'), ("/observe", '"arm": "a"')):
        body = f'{{"session": "{session_id}", {field}, "reward": {reward}}}'
        response = api.post(path, content=body, headers={"Content-Type": "application/json"})
        assert cause in refusal(response, 422, "invalid_request")
    assert api.read(session_id) == before
    assert api.reward(session_id, "x") == "learned"


def test_unknown_and_clashing_reports_are_named(api, session_id, refusal):
    api.create(session_id)
    api.play(session_id, "x", [1, 0.5])
    body = {"session": session_id, "decision_id": "y", "reward": [0, 0.5]}
    assert "'y'" in refusal(api.post("/reward", json=body), 404, "unknown_decision")
    detail = refusal(api.post("/reward", json=body | {"decision_id": "x"}), 409, "reward_conflict")
    assert "'click' = 1.0" in detail


def test_a_batch_answers_each_reward_in_order(api, session_id):
    api.create(session_id)
    select_many(api, session_id, 2, decision_id="d")
    reports = [("d.0", [2, 0]), ("d.0", [1, 0]), ("no", [1, 0]), ("d.1", None), ("d.0", [1, 0])]
    reports += [("d.0", [0, 0]), ("d.1", {"click": 1})]
    rewards = [{"decision_id": name, "reward": reward} for name, reward in reports]
    results = api.insist("POST", "/reward/batch", {"session": session_id, "rewards": rewards})
    assert [(r["decision_id"], r.get("error", r)["status"]) for r in results["results"]] == [
        ("d.0", 422),
        ("d.0", "learned"),
        ("no", 404),
        ("d.1", 422),
        ("d.0", "duplicate"),
        ("d.0", 409),
        ("d.1", "pending"),
    ]


def test_observing(api, session_id, refusal):
    api.create(session_id, objectives=["click", {"name": "income", "default": 0.5}])
    body = {"session": session_id, "arm": "a", "reward": {"click": 1}, "observation_id": "row"}
    assert [api.insist("POST", "/observe", body)["status"] for _ in range(2)] == [
        "learned",
        "duplicate",
    ]
    refusal(api.post("/observe", json=body | {"arm": "b"}), 409, "reward_conflict")
    partial = api.post("/observe", json=body | {"reward": {"income": 1}})
    assert "'click' is missing" in refusal(partial, 422, "invalid_request")
    session = api.read(session_id)
    assert session["arms"][0]["mean"] == {"click": 1, "income": 0.5}
    assert (session["observations"], session["counts"]["selected"]) == (1, 0)
