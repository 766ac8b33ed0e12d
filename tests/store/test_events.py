"""A report with an event id counts once for its unit, whenever and however it is repeated."""

import pytest

from driftfront.sessions.lanes.reporting import CANCEL
from driftfront.store.exchange import MAX_EVENTS
from driftfront.store.records import digest

DAY = 86_400
SUMMED = {"name": "revenue", "range": [0, 10**6], "combine": "sum", "default": 0}
PLAIN = {"name": "revenue", "range": [0, 10**6]}


def visit(worker, unit="ann", **options):
    return worker.select(unit=unit, **options)[0]["decision_id"]


def by_unit(worker, amount, event, unit="ann"):
    return worker.report((None, amount, unit, event))[0]


def revenue(worker, stored):
    stored.pass_time(601)
    return sum(row["reward"]["revenue"] or 0 for row in worker.log())


@pytest.mark.parametrize("objective", [SUMMED, PLAIN, PLAIN | {"default": 0}])
@pytest.mark.parametrize("first_by", ["unit", "id", "id, in a batch"])
def test_retries_after_any_number_of_new_decisions(worker, new_worker, stored, objective, first_by):
    worker.create(objectives=[objective])
    orders = {f"order-{number}": 70 + number for number in range(4)}
    for order, amount in orders.items():
        made = visit(worker)
        reports = [
            (None, amount, "ann", order) if first_by == "unit" else (made, amount, None, order)
        ]
        if "batch" in first_by:
            reports += [(each["decision_id"], 0, None, order) for each in worker.select(20)]
        assert set(worker.report(*reports)) <= {"learned", "pending"}
        stored.pass_time(601)
        worker.tidy()
    assert by_unit(worker, 70, "order-0") == "duplicate"
    for replica in (worker, new_worker()):
        visit(replica)
        retries = [(None, amount, "ann", order) for order, amount in orders.items()]
        assert replica.report(*retries * 4) == ["duplicate"] * 16
        assert by_unit(replica, 71, "order-1") == "duplicate"
        assert by_unit(replica, 99, "order-1") == "reward_conflict"
        stored.pass_time(601)
    assert revenue(worker, stored) == sum(orders.values())


def test_an_id_belongs_to_its_unit_or_its_decision(worker, stored):
    worker.create(objectives=[SUMMED])
    for unit in ("ann", "bob"):
        visit(worker, unit)
        assert by_unit(worker, 1, "sale", unit) == "pending"
    stored.pass_time(601)
    assert worker.report((visit(worker), 1, None, "sale")) == ["pending"]
    assert revenue(worker, stored) == 3


def test_one_id_may_cover_the_parts_of_one_reward(worker):
    worker.create()
    visit(worker)
    parts = [(None, {name: 1}, "ann", "visit") for name in ("click", "income")]
    assert worker.report(*parts) == ["pending", "learned"]
    visit(worker)
    assert worker.report(*parts) == ["duplicate"] * 2


def test_an_event_of_a_slate_or_of_a_replaced_decision_is_the_units(worker, stored):
    worker.create(objectives=[SUMMED])
    replaced = visit(worker, eligible=["a"])
    slate = [made["decision_id"] for made in worker.select(2, unit="ann", ranked=True)]
    assert worker.report((slate[1], 5, None, "in slate")) == ["pending"]
    assert by_unit(worker, 5, "in slate") == "duplicate"
    visit(worker, eligible=["b"])
    assert worker.report((replaced, 70, None, "late")) == ["pending"]
    assert (by_unit(worker, 70, "late"), by_unit(worker, 5, "in slate")) == ("duplicate",) * 2
    assert revenue(worker, stored) == 75


def test_the_retry_of_a_cancellation_spares_the_next_decision(worker):
    worker.create()
    visit(worker)
    assert by_unit(worker, CANCEL, "bounce") == "cancelled"
    visit(worker)
    assert by_unit(worker, CANCEL, "bounce") == "duplicate"
    assert worker.read()["counts"]["pending"] == 1


def test_a_refused_report_is_not_remembered(worker):
    worker.create(objectives=[PLAIN])
    visit(worker)
    assert (by_unit(worker, 1, "one"), by_unit(worker, 2, "two")) == ("learned", "reward_conflict")
    visit(worker)
    assert by_unit(worker, 2, "two") == "learned"


def test_ids_are_remembered_for_a_day_after_the_window_and_the_unit_is_a_stranger(worker, stored):
    worker.create(objectives=[PLAIN])
    for unit in ("ann", "bob"):
        visit(worker, unit)
        by_unit(worker, 70, "order", unit)
    stored.pass_time(600 + DAY - 60)
    worker.tidy()
    visit(worker)
    assert by_unit(worker, 70, "order") == "duplicate"
    stored.pass_time(120)
    assert by_unit(worker, 70, "order") == "learned"
    assert not any(row["returning"] for row in worker.log())
    stored.pass_time(3600)
    worker.tidy()
    assert set(stored.redis.hkeys(stored.keys["units"])) == {b"", digest("ann")}


def test_a_unit_remembers_its_latest_events(worker, stored):
    worker.create(objectives=[SUMMED])
    for start in (0, MAX_EVENTS // 2 + 1):
        visit(worker)
        numbers = range(start, min(start + MAX_EVENTS // 2 + 1, MAX_EVENTS + 1))
        assert set(worker.report(*((None, 1, "ann", str(n)) for n in numbers))) == {"pending"}
        stored.pass_time(601)
    visit(worker)
    assert (by_unit(worker, 1, "1"), by_unit(worker, 1, "0")) == ("duplicate", "pending")
    assert stored.redis.hstrlen(stored.keys["units"], digest("ann")) < 25 * MAX_EVENTS


def test_a_unit_outlasts_a_decision_of_a_longer_window(worker, stored):
    worker.create()
    visit(worker, eligible=["a"])
    worker.update(reward_window_s=5)
    visit(worker, eligible=["b"])
    stored.pass_time(300)
    worker.tidy()
    worker.run(worker.sessions.erase_unit(worker.session, "ann"))
    assert digest("ann") not in stored.everything()


def test_erasing_a_unit_parts_it_from_all_its_pending_decisions(worker, stored):
    worker.create(objectives=[SUMMED])
    made = [visit(worker, eligible=["ab"[at % 2]], context={"at": at}) for at in range(120)]
    worker.report(*((name, 1, None, "order") for name in made[::3]))
    worker.run(worker.sessions.erase_unit(worker.session, "ann"))
    assert digest("ann") not in stored.everything()
    assert worker.report((made[-1], 1, None, "later")) == ["pending"]
    assert stored.redis.hlen(stored.keys["units"]) == 1
    assert revenue(worker, stored) == 41
    assert [row["context"] for row in worker.log()] == [{"at": at} for at in range(120)]
