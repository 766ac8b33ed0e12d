"""Lift and standing as a session reports them, through a real store."""

import numpy as np
import pytest

from tests.support.api import Api

CONTROL = {"share": 0.1, "arm": "a"}


class Site:
    """A session with one objective, whose arms are clicked at `rates`."""

    def __init__(self, api, session):
        self.api, self.session, self.rng = api, session, np.random.default_rng(3)

    def create(self, rates, objective="click", **options):
        self.rates = rates
        return self.api.create(
            self.session, arms=list(rates), objectives=[objective], seed=1, **options
        )

    def post(self, path, **body):
        return self.api.insist("POST", path, {"session": self.session, **body})

    def patch(self, **body):
        return self.api.insist("PATCH", f"/sessions/{self.session}", body)

    def select(self, count, **options):
        return self.post("/select/batch", count=count, **options)["decisions"]

    def reward(self, decisions, level=1):
        clicks = self.rng.random(len(decisions)) < [level * self.rates[d["arm"]] for d in decisions]
        rewards = [
            {"decision_id": decision["decision_id"], "reward": click}
            for decision, click in zip(decisions, clicks.tolist(), strict=True)
        ]
        self.post("/reward/batch", rewards=rewards)
        return clicks

    def play(self, count, level=1, **options):
        for _ in range(count // 200):
            self.reward(self.select(200, **options), level)

    def lift(self):
        return self.api.read(self.session)["lift"]["click"]

    def standings(self):
        return [arm["standing"] for arm in self.api.read(self.session)["arms"]]


@pytest.fixture
def site(service_url, session_id):
    with Api(service_url) as api:
        yield Site(api, session_id)


def test_twenty_percent_against_ten_is_found_by_both(site):
    made = site.create({"a": 0.1, "b": 0.2}, holdout=CONTROL)
    assert (made["lift"]["click"]["low"], made["lift"]["click"]["high"]) == (-1, 1)
    assert site.standings() == ["undecided"] * 2
    site.play(10_000)
    lift = site.lift()
    assert 0 < lift["low"] < 0.1 < lift["high"] < 0.2
    assert site.standings() == ["dominated", "front"]


def test_the_lift_is_the_difference_of_the_two_sides_even_of_retired_arms(site):
    assert site.create({"a": 0.2, "b": 0.6, "c": 0.5})["lift"] is None
    site.play(200)
    site.patch(holdout={"share": 0.25})
    decisions = site.select(1000)
    site.patch(retire_arms=["b"])
    clicks, held_out = site.reward(decisions), np.array([d["holdout"] for d in decisions])
    lift = site.lift()
    assert lift["holdout_samples"] == held_out.sum()
    assert lift["difference"] == pytest.approx(clicks[~held_out].mean() - clicks[held_out].mean())


def test_edits_keep_the_lift_until_the_holdout_plays_something_else(site):
    site.create({"a": 0.1, "b": 0.5}, holdout=CONTROL)
    site.play(1000)
    before, pending = site.lift(), site.select(500)
    site.patch(ranges={"click": [0, 1e6]}, rename_arms={"a": "old"}, policy="uniform")
    site.patch(holdout={"share": 0.5, "arm": "old"})
    assert site.lift() == before
    assert site.standings() == ["dominated", "front"]
    site.patch(holdout={"share": 0.5, "arm": "b"})
    site.reward(pending)
    assert site.lift()["holdout_samples"] == 0
    site.api.insist("POST", f"/sessions/{site.session}/reset")
    assert site.standings() == ["undecided"] * 2


def test_a_unit_with_half_of_all_visits_counts_once(site):
    site.create({"a": 0, "b": 0}, holdout={"share": 0.5})
    for visit in range(200):
        unit = "busy" if visit % 2 else f"visitor-{visit}"
        site.post("/select", unit=unit)
        site.post("/reward", unit=unit, reward=unit == "busy")
    lift = site.lift()
    assert abs(lift["difference"]) < 0.03
    assert lift["low"] < 0 < lift["high"]


@pytest.mark.parametrize("policy", ["adaptive", "uniform", "pareto-klucb"])
@pytest.mark.slow
def test_an_arm_gets_no_credit_for_the_visitors_that_it_is_eligible_for(site, policy):
    fillers = dict.fromkeys("stuvwxyz", 0)  # The mask then has two bytes.
    site.create(fillers | {"a": 0.1, "b": 0.1, "c": 0.1}, policy=policy)
    quiet, busy = [], []
    for _ in range(5):
        quiet.append(site.select(400, eligible=["a", "b"]))
        busy.append(site.select(400, eligible=["b", "c"]))
    site.patch(retire_arms=list(fillers)[:7])
    for first, second in zip(quiet, busy, strict=True):
        site.reward(first)
        site.reward(second, level=8)
    assert site.standings() == ["undecided"] * 4
    site.patch(min_share=0.2)
    site.play(1000, level=8, eligible=["z", "c"])
    assert site.standings() == ["dominated"] + ["undecided"] * 3


def test_less_is_better_in_a_range_far_too_wide(site):
    latency = {"name": "click", "goal": "min", "range": [0, 1e12]}
    site.create({"a": 0.6, "b": 0.3}, latency, holdout=CONTROL | {"share": 0.3})
    site.play(3000)
    assert site.standings() == ["dominated", "front"]
    assert site.lift()["high"] - site.lift()["low"] < 0.2


@pytest.mark.parametrize("policy", ["adaptive", "rbocpd-klucb"])
@pytest.mark.slow
def test_a_standing_follows_a_change(site, policy):
    site.create({"a": 0.2, "b": 0.8}, policy=policy, min_share=0.05)
    site.play(6000)
    assert site.standings() == ["dominated", "front"]
    site.rates = {"a": 0.8, "b": 0.2}
    site.play(2000)
    assert site.api.read(site.session)["epoch"] > 0
    assert site.standings() == ["front", "dominated"]


def test_observations_give_a_standing_and_no_lift(site):
    site.create({"a": 0, "b": 0, "c": 0}, holdout=CONTROL)
    totals = [{"arm": arm, "reward": mean, "count": 1000} for arm, mean in [("a", 0.1), ("b", 0.2)]]
    site.post("/observe/batch", observations=totals)
    assert site.standings() == ["dominated", "undecided", "undecided"]
    for _ in range(30):
        site.post("/observe", arm="b", reward=0)
        site.post("/observe", arm="c", reward=1)
    assert site.standings() == ["dominated", "dominated", "front"]
    assert site.lift()["policy_mean"] is None
