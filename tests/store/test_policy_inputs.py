"""What the fold tells the policy of each decision: its serial, its context and its position."""

from copy import deepcopy

import pytest

from driftfront.bandit import make_policy
from driftfront.errors import InvalidRequestError
from driftfront.sessions.lanes.reporting import CANCEL


@pytest.fixture
def calls(monkeypatch):
    """The calls that the policy `pareto-ucb1` gets, once it claims to honour context."""
    kind, seen = type(make_policy("pareto-ucb1", {}, arms=1, optimised=[True])), []
    kind({}, 1, [True]).compile()
    monkeypatch.setattr(kind, "honours_context", True)

    def spy_on(name):
        method = getattr(kind, name)

        def spy(self, *arguments):
            seen.append((name, deepcopy(arguments)))  # The fold uses its arrays again.
            return method(self, *arguments)

        monkeypatch.setattr(kind, name, spy)

    for name in ("learn", "learn_plain", "forgo", "choose"):
        spy_on(name)
    return lambda wanted: [arguments for name, arguments in seen if name == wanted]


def test_every_serial_is_taught_or_forgone_once(worker, stored, calls):
    worker.create(policy="pareto-ucb1", sticky_s=60)
    worker.select(3)
    worker.reset()
    worker.select(3, ids=["first", "cancelled", "expired"], eligible=["a"])
    worker.select(ids=["retired"], eligible=["c"])
    worker.update(retire_arms=["c"])
    for name in ("visit", "revisit"):
        worker.select(ids=[name], unit="ann")
        worker.report((name, [1, 1]))
    worker.report(("retired", [1, 1]), ("cancelled", CANCEL), ("first", [1, 1]))
    worker.observe("a", [1, 1])
    stored.pass_time(601)
    worker.read()
    taught = [(serials.tolist(), opened) for _, _, serials, opened in calls("learn_plain")]
    assert taught == [([4], 5), ([0], 6), ([-1], 6)]
    assert calls("learn") == []
    assert [serials.tolist() for (serials,) in calls("forgo")] == [[5], [3, 1], [2]]


def test_a_context_reaches_the_choice_the_lesson_and_the_log_less_what_is_ignored(
    worker, stored, calls
):
    worker.create(policy="pareto-ucb1", features={"user.email": "ignore", "zip": "category"})
    kept = {"zip": 2134, "user": {"new": True}, "tags": ["b", "a"], "none": None}
    sent = kept | {"user": {"new": True, "email": "ann@example.com"}}
    features = (("tags", ("a", "b")), ("user.new", "true"), ("zip", "2134"))
    worker.select(3, ids=["x", "y", "z"], contexts=[sent, None, {"n": 1}], eligible=["a", "b"])
    assert [context.features for context, *_ in calls("choose")] == [features, None, (("n", 1),)]
    worker.report(("z", {"click": 1}), ("y", [1, 1]), ("x", [1, 1]), ("z", {"income": 1}))
    worker.observe_batch([{"arm": "a", "reward": [1, 1], "context": sent, "count": 3}])
    decided, observed = (plays for _, _, plays in calls("learn"))
    assert decided.features == [None, features, (("n", 1),)]
    assert (observed.features, observed.counts.tolist(), observed.at_once) == (
        [features],
        [3],
        True,
    )
    assert [row["context"] for row in worker.log()] == [None, kept, {"n": 1}]
    assert {tuple(row["eligible"]) for row in worker.log()} == {("a", "b")}
    assert b"example.com" not in stored.everything()


def test_a_slate_tells_its_positions(worker, calls):
    worker.create(policy="pareto-ucb1")
    slate = worker.select(3, ranked=True)
    assert [context.position for context, *_ in calls("choose")] == [0, 1, 2]
    worker.report(*((made["decision_id"], [1, 1]) for made in reversed(slate)))
    assert calls("learn")[0][2].positions.tolist() == [2, 1, 0]
    assert [len(row["eligible"]) for row in worker.log()] == [1, 2, 3]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({str(number): 1 for number in range(129)}, "more than 128 features"),
        ({"text": "x" * 9000}, "8 KiB"),
        ({"n": float("nan")}, "finite"),
    ],
)
def test_a_context_past_a_limit_is_refused_and_changes_nothing(worker, calls, bad, cause):
    before = worker.create(policy="pareto-ucb1")
    with pytest.raises(InvalidRequestError, match=rf"contexts\[1\]: .*{cause}"):
        worker.select(2, contexts=[{"n": 1}, bad])
    assert worker.observe_batch([{"arm": "a", "reward": [1, 1], "context": bad}]) == [
        "invalid_request"
    ]
    assert worker.read() == before


def test_a_policy_that_cannot_use_a_context_refuses_it(worker):
    worker.create(policy="pareto-ucb1")
    with pytest.raises(InvalidRequestError, match="'pareto-ucb1' cannot honour context"):
        worker.select(context={"device": "phone"})
