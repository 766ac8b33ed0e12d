"""What the page says of the lift, of each arm's standing, of changes and of the context."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.traffic import HOSTILE, LATENCY, overflows, play, populate


def amend_session(page, **fields):
    """Show the session with fields that real traffic would take long to bring about."""

    def answer(route):
        route.fulfill(json=route.fetch().json() | fields)

    page.route(re.compile(r"/sessions/[^/]+$"), answer)


def test_the_lift_is_too_early_to_tell_and_then_told(visit, client, session_id):
    arms = {HOSTILE[0]: [0.2, 100, 0.5], "new": [0.6, 300, 0.5]}
    holdout = {"share": 0.5, "arm": HOSTILE[0]}
    objectives = ["click", LATENCY, "dwell"]
    page = visit(populate(client, session_id, arms, objectives, 10, holdout=holdout))
    sentence = page.locator("#lift h2")
    baseline = f"always choosing {HOSTILE[0]}."
    expect(sentence).to_have_text(
        f"It is too early to tell whether the policy does better than {baseline}"
    )
    play(client, session_id, arms, 1000)
    click, latency, _ = client.get_session(session_id).lift.values()
    expect(sentence).to_have_text(
        f"The policy raises click by about {click.difference / 0.2:.0%} and raises latency_ms by "
        f"about {latency.difference / 100:.0%}, compared with {baseline}"
    )
    expect(page.locator("#lift .verdict")).to_have_text(["better", "worse", "too early to tell"])
    expect(page.locator("#lift li").first).to_contain_text(
        f"(+{click.low:.3g} to +{click.high:.3g})"
    )


def test_of_two_equal_arms_neither_is_called_beaten(visit, client, session_id):
    client.create_session(session_id, ["a", "b", "c"], ["click"], policy="uniform", seed=1)
    rng, rates = np.random.default_rng(1), {"a": 0.5, "b": 0.5, "c": 0.1}
    decisions = client.select_batch(session_id, 1000)
    client.reward_batch(
        session_id, {made.decision_id: [rng.random() < rates[made.arm]] for made in decisions}
    )
    page = visit(session_id)
    standings = page.locator("#arms td:nth-child(2)")
    expect(standings).to_have_text(["Undecided, ahead so far", "Undecided", "Beaten"])
    client.update_session(session_id, retire_arms=["a"])
    expect(standings).to_have_text(["Best", "Beaten"])


def test_a_notice_is_shown_as_a_warning(visit, client, session_id):
    page = visit(populate(client, session_id, {"a": [1], "b": [0]}, ["click"]))
    notice = {"code": "policy_restarted", "time": 1_700_000_000, "count": 1, "detail": HOSTILE[0]}
    amend_session(page, notices=[notice])
    expect(page.locator(".warning", has_text="Some learning was lost")).to_contain_text(HOSTILE[0])


def test_each_kind_of_change_is_told_apart(visit, client, session_id):
    page = visit(populate(client, session_id, {"a": [1], "b": [0]}, ["click"]))
    moved = {"time": 1_800_000_000, "arm": "a", "objective": "click", "before": 0.5, "after": 0.2}
    kinds = enumerate(["common", "arms", "arm"], 1)
    amend_session(page, changes=[moved | {"epoch": epoch, "kind": kind} for epoch, kind in kinds])
    expect(page.locator("#changes li")).to_contain_text(
        [
            "a: click fell from 0.5 to 0.2One arm moved",
            "a: click fell from 0.5 to 0.2Several arms moved apart",
            "All arms: click fell from 0.5 to 0.2The arms moved together",
        ]
    )


def feature(name, kind, importance, *winners):
    blank = {"value": None, "low": None, "high": None, "probability": 0.9}
    winners = [blank | winner for winner in winners]
    return {"name": name, "kind": kind, "importance": importance, "winners": winners}


@pytest.mark.parametrize("width", [1400, 360])
def test_features_are_put_in_words_and_stay_text(visit, client, session_id, width):
    client.create_session(session_id, ["a", "b"], ["click"])
    page = visit(session_id, width=width)
    spans = [{"high": 5, "arm": "a"}, {"low": 5, "high": 20, "arm": "a"}, {"low": 20, "arm": "b"}]
    features = [
        feature("W" * 256, "category", 0.1, {"value": "W" * 256, "arm": "a"}),
        feature("id", "category", 0, {"value": "7", "arm": "a"}),
        feature("basket", "number", 0.5, *spans),
        feature(HOSTILE[0], "tags", 0.3, {"value": HOSTILE[1], "arm": "b"}),
        feature(HOSTILE[2], "category", 0.2, *({"value": v, "arm": "a"} for v in "xy")),
    ]
    amend_session(page, features=features)
    expect(page.locator(".features > li")).to_have_text(
        [
            "basket50%When basket is below 20, a leads.When basket is 20 or more, b leads.",
            f"{HOSTILE[0]}30%When {HOSTILE[0]} has {HOSTILE[1]}, b leads.",
            "__proto__20%Whatever its value, a leads.",
            re.compile("^W{256}10%"),
            "id0%No sign that it changes the choice.",
        ]
    )
    for name, text in {"basket": " 31.5", HOSTILE[0]: "x, y,", HOSTILE[2]: "z"}.items():
        page.get_by_label(name, exact=True).fill(text)
    with page.expect_request("**/predict") as asked:
        page.get_by_role("button", name="Predict").click()
    sent = asked.value.post_data_json["context"]
    assert sent == {"basket": 31.5, HOSTILE[0]: ["x", "y"], HOSTILE[2]: "z"}
    expect(page.locator("main img, main script")).to_have_count(0)
    assert not overflows(page)
