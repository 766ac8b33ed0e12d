"""Contexts, units, slates and history in both clients, also when replies are lost."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pytest

from driftfront_client import Holdout, InvalidRequestError, NotFoundError, Objective
from tests.sdk.proxy import LOSE_REPLY, LOSE_REQUEST, problem
from tests.sdk.results import assert_holds
from tests.support.api import Api
from tests.support.processes import wait_until


@pytest.fixture
def client(connect, proxy):
    return connect(proxy.url)


def test_retired_arms_are_skipped_and_the_fallback_serves_if_none_is_left(client, session):
    client.update_session(session, retire_arms=["a", "b"])
    stale = {"eligible": ["a", "b"], "fallback": ["a", "house"]}
    made = [
        client.select(session, **stale),
        *client.select_batch(session, 9, **stale),
        *client.rank(session, 2, **stale),
    ]
    assert {(one.arm, one.fallback) for one in made} == {("house", True)}
    decision = client.select(session, eligible=["a", "c"], fallback="house")
    assert (decision.arm, decision.probability, decision.fallback) == ("c", 1, False)
    with pytest.raises(InvalidRequestError) as caught:
        client.select(session, eligible=["a"])
    assert caught.value.code == "no_eligible_arm"


def test_each_call_takes_effect_once_although_its_replies_are_lost(client, proxy, session_id):
    def despite_losses(method, *args, **options):
        proxy.faults.extend([LOSE_REPLY, LOSE_REQUEST, LOSE_REPLY])
        result = method(session_id, *args, **options)
        assert not proxy.faults
        return result

    income = Objective("income", "max", [0, 100], default=0, combine="sum")
    client.create_session(session_id, ["a", "b"], [income], reward_window_s=4, sticky_s=60)
    decision = despite_losses(client.select, unit="u", eligible=["a"], context={"device": "phone"})
    despite_losses(client.reward, decision.decision_id, [1])
    despite_losses(client.reward, unit="u", reward=[2])
    despite_losses(client.reward_batch, [(decision.decision_id, [4]), {"unit": "u", "reward": [4]}])
    client.reward(session_id, decision.decision_id, [8], event_id="order")
    client.reward_batch(session_id, [(decision.decision_id, [8], "order")])
    slate = despite_losses(client.rank, 2, unit="v")
    despite_losses(client.cancel_batch, [made.decision_id for made in slate])
    despite_losses(client.observe_batch, [("b", [1]), {"arm": "b", "reward": [1], "count": 9}])
    assert despite_losses(client.observe_batch, [("b", [1])], source="f", sequence=0).sequence == 0
    despite_losses(client.update_session, rename_arms={"a": "first"})
    despite_losses(client.erase_unit, "u")

    wait_until(lambda: not client.get_session(session_id).counts.pending, interval=0.2)
    state = client.get_session(session_id)
    assert (state.counts.selected, state.counts.cancelled, state.observations) == (3, 2, 11)
    assert (state.arms[0].name, state.arms[0].total_mean["income"]) == ("first", 19)


@pytest.mark.parametrize("naming", [{"decision_id": "mine"}, {"unit": "u"}], ids=["id", "unit"])
@pytest.mark.parametrize("count", [None, 2], ids=["select", "rank"])
@pytest.mark.parametrize("asked_again", [False, True], ids=["never played", "played elsewhere"])
def test_a_lost_decision_that_others_can_ask_for_is_silence_only_if_it_was_played(
    connect, proxy, direct, session_id, naming, count, asked_again
):
    def ask(client, **options):
        if count:
            return client.rank(session_id, count, **naming, **options)
        return [client.select(session_id, **naming, **options)]

    direct.create_session(session_id, [*"ab"], [{"name": "click", "default": 0}], reward_window_s=2)
    client = connect(proxy.url, retries=0)
    proxy.faults.append(LOSE_REPLY)
    assert ask(client, fallback="house")[0].fallback
    client.wait_until_ready()
    wait_until(lambda: proxy.answered.count("/cancel") == (count or 1))
    if asked_again:
        ask(direct)
    wait_until(lambda: not direct.get_session(session_id).counts.pending, interval=0.1)
    outcomes = [logged.outcome for logged in direct.decisions(session_id)]
    assert outcomes == ["learned" if asked_again else "cancelled"] * (count or 1)


def test_a_report_by_unit_is_skipped_only_while_its_latest_decision_is_a_fallback(
    client, proxy, session
):
    client.select(session, unit="u")
    proxy.faults.append(problem(500, "corrupt_session"))
    assert client.select(session, unit="u", fallback="house").fallback
    assert client.reward(session, unit="u", reward=[1, 1]) == "skipped"
    client.select(session, unit="u")
    (result,) = client.reward_batch(session, [{"unit": "u", "reward": [0, 0]}])
    assert (result.unit, result.status) == ("u", "learned")
    for names in ({}, {"decision_id": "x", "unit": "u"}):
        with pytest.raises(InvalidRequestError, match="one, and not both"):
            client.cancel(session, **names)


def test_a_service_that_knows_no_event_ids_still_gets_its_rewards(client, proxy, session):
    refusal = b'{"code": "invalid_request", "detail": "event_id: there is no such field."}'
    decision = client.select(session)
    proxy.faults.append(problem(422, "")._replace(body=refusal))
    assert client.reward(session, decision.decision_id, iter([1, 0])) == "learned"
    assert [b"event_id" in body for body in proxy.bodies[1:]] == [True, False]


def test_a_cancel_by_unit_repeats_an_id_unless_the_service_knows_none(connect, proxy, session):
    client = connect(proxy.url)
    client.select(session, unit="u")
    refusal = b'{"code": "invalid_request", "detail": "event_id: there is no such field."}'
    proxy.faults.extend([problem(503, "overloaded"), problem(422, "")._replace(body=refusal)])
    assert client.cancel(session, unit="u") == "cancelled"
    client.reward(session, client.select(session).decision_id, [1, 0])
    first, retry, bare, _, reward = proxy.bodies[1:]
    assert first == retry
    assert [b"event_id" in body for body in (first, bare, reward)] == [True, False, True]


@dataclass
class Play:
    arm: str
    reward: list
    context: dict | None = None


def test_contexts_reach_the_log_and_the_log_is_read_by_time(client, session):
    earlier = client.select(session, context={"basket": math.nan, "tags": {"new"}})
    client.reward(session, earlier.decision_id, [1, 0])
    (first,) = client.decisions(session)
    assert first.context == {"basket": None, "tags": ["new"]}

    hour = timedelta(hours=1)
    then = datetime.fromtimestamp(first.time, UTC)
    for since in (then - hour, (then - hour).isoformat(), first.time - 1):
        assert list(client.decisions(session, since=since, until=then + hour)) == [first]
    assert not list(
        client.decisions(session, since=(then + hour).astimezone().replace(tzinfo=None))
    )
    assert not list(client.decisions(session, until=then - hour))

    batch = client.select_batch(session, 2, contexts=iter([{"n": 1}, None]))
    results = client.cancel_batch(session, ["fallback:x", *(m.decision_id for m in batch), "none"])
    assert [result.status for result in results] == ["skipped", "cancelled", "cancelled", "error"]
    assert isinstance(results[-1].error, NotFoundError)
    assert [logged.context or None for logged in client.decisions(session)][1:] == [{"n": 1}, None]

    assert client.observe(session, "a", [1, 0], context={"n": 2}) == "learned"
    results = client.observe_batch(session, [Play("a", [1, 0], {"n": math.inf}), Play("z", [1, 0])])
    assert [result.status for result in results] == ["learned", "error"]


def test_typed_results_hold_every_field_of_a_campaign(direct, service_url, session):
    options = {"holdout": Holdout(0.5), "payloads": {"a": [1]}, "sticky_s": 60, "min_share": 0.1}
    config = direct.update_session(session, worth={"click": 2}, **options).config
    assert {name: getattr(config, name) for name in options} == options
    asked = {"unit": "u", "context": {"device": "phone", "basket": 3}}
    with Api(service_url) as api:

        def raw(route, **body):
            return api.insist("POST", route, {"session": session, **body})

        assert_holds(direct.select(session, **asked), raw("/select", **asked))
        slate = direct.rank(session, 2, decision_id="p", context=asked["context"])
        assert_holds(slate, raw("/rank", count=2, decision_id="p")["decisions"])
        direct.reward_batch(session, {made.decision_id: [1, 0] for made in slate})
        assert_holds(direct.predict(session, {"a": 1}), raw("/predict", context={"a": 1}))
        assert_holds(direct.get_session(session), api.read(session))
        logged = api.get(f"/sessions/{session}/decisions").json()["decisions"]
        assert_holds([*direct.decisions(session)], logged)

    config = direct.update_session(session, worth={}, **dict.fromkeys(options)).config
    assert not any(getattr(config, name) for name in [*options, "worth"])
