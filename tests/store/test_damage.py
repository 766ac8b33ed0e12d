"""Damaged data, and data of a newer release."""

import struct

import pytest

from driftfront.bandit import DEFAULT_POLICY, make_policy
from driftfront.errors import CorruptSessionError, NewerFormatError
from driftfront.sessions.state import snapshot
from driftfront.store.records import FORMAT_VERSION


def with_snapshot(worker):
    worker.create(log_size=10)
    for _ in range(18):
        worker.play(1000, lambda _: [1, 0])
    worker.select(ids=["open"])


def rewrite(stored, field, change):
    meta = stored.keys["meta"]
    stored.redis.hset(meta, field, change(stored.redis.hget(meta, field)))


def drop_last_entry(stored):
    log = stored.keys["recent"]
    stored.redis.xdel(log, stored.redis.xrevrange(log, count=1)[0][0])


DAMAGE = {
    "snapshot cut short": lambda s: rewrite(s, "snapshot", lambda data: data[:-9]),
    "snapshot overwritten": lambda s: rewrite(s, "snapshot", lambda _: b"\x80\x04pickle"),
    "snapshot gone": lambda s: s.redis.hdel(s.keys["meta"], "snapshot"),
    "head cut short": lambda s: rewrite(s, "head", lambda data: data[:30]),
    "head gone": lambda s: s.redis.hdel(s.keys["meta"], "head"),
    "rules gone": lambda s: s.redis.hdel(s.keys["meta"], "rules"),
    "version gone": lambda s: s.redis.hdel(s.keys["meta"], "format"),
    "entry gone": drop_last_entry,
    "log gone": lambda s: s.redis.delete(s.keys["recent"]),
    "foreign entry": lambda s: s.redis.xadd(s.keys["settled"], {"x": "y"}),
    "log of another type": lambda s: s.redis.set(s.keys["settled"], "x"),
    "meta of another type": lambda s: s.redis.set(s.keys["meta"], "x"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_session_is_named_and_spares_the_others(worker, new_worker, stored, damage):
    with_snapshot(worker)
    DAMAGE[damage](stored)
    cold = new_worker()
    with pytest.raises(CorruptSessionError, match=worker.session):
        cold.select()
    cold.session = f"{worker.session}-other"
    cold.create()
    assert len(cold.select()) == 1
    page = cold.run(cold.sessions.page(worker.session, "", 10))
    assert [line["id"] for line in page["sessions"]] == [worker.session, cold.session]
    worker.delete()
    assert stored.existing_keys() == []
    assert worker.create()["counts"]["selected"] == 0


def edited(worker):
    worker.update(add_arms=["d"], retire_arms=["a"], ranges={"income": [0, 5]}, log_size=100)
    worker.play(5, lambda _: [1, 4])


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize(
    "damage",
    ["snapshot cut short", "snapshot overwritten", "snapshot gone", "entry gone", "log gone"],
)
def test_a_reset_mends_a_lost_snapshot_or_log(worker, new_worker, stored, damage, is_warm):
    worker.create(log_size=10)
    worker.update(rename_arms={"c": "see"}, payloads={"b": [1]})
    with_snapshot(worker)
    if damage != "log gone":
        edited(worker)
    worker.select()
    before, logged = worker.read(), worker.log()
    DAMAGE[damage](stored)
    after = (worker if is_warm else new_worker()).reset()
    assert after["config"] == before["config"]
    counts = before["counts"]
    assert after["counts"] == counts | {"pending": 0, "cancelled": counts["pending"]}
    assert new_worker().log() == logged
    new_worker().play(3, lambda _: [1, 1])
    assert worker.read() == new_worker().read()
    assert sum(arm["total_samples"] for arm in worker.read()["arms"]) == 3


@pytest.mark.parametrize("damage", ["snapshot cut short", "snapshot overwritten"])
def test_a_reset_does_without_an_outline_if_it_can(worker, new_worker, stored, damage):
    """Release 2 stored none."""
    with_snapshot(worker)
    edited(worker)
    DAMAGE[damage](stored)
    stored.redis.hdel(stored.keys["meta"], "outline", "outline_of")
    stored.redis.xdel(stored.keys["recent"], "0-1")
    if damage == "snapshot cut short":
        assert new_worker().reset()["config"].arms == ["b", "c", "d"]
        return
    before = stored.redis.xrange(stored.keys["settled"])
    with pytest.raises(CorruptSessionError, match="cannot be reset"):
        new_worker().reset()
    assert stored.redis.xrange(stored.keys["settled"]) == before


def test_a_reset_finds_the_configuration_in_a_log_that_is_whole(worker, new_worker, stored):
    worker.create()
    edited(worker)
    stored.redis.hset(stored.keys["meta"], mapping={"snapshot": "garbage", "snapshot_at": "0-1"})
    assert new_worker().reset()["config"].arms == ["b", "c", "d"]


@pytest.mark.parametrize("part", ["recent", "units"])
def test_a_key_of_the_wrong_type_stops_a_write_before_it_begins(worker, stored, part):
    worker.create()
    stored.redis.set(stored.keys[part], "x")
    before = stored.contents()
    with pytest.raises(CorruptSessionError):
        worker.select(unit="ann")
    assert stored.contents() == before


def test_a_session_of_a_newer_release_is_refused_and_left_untouched(worker, stored):
    with_snapshot(worker)
    stored.redis.hset(stored.keys["meta"], "format", FORMAT_VERSION + 1)
    before = stored.contents()
    for call in (worker.read, worker.select, worker.reset, worker.delete, worker.create):
        with pytest.raises(NewerFormatError, match=f"format version {FORMAT_VERSION + 1}"):
            call()
    (line,) = worker.run(worker.sessions.page(worker.session, "", 10))["sessions"]
    assert "Upgrade" in line["problem"]
    assert stored.contents() == before


def test_a_snapshot_of_a_newer_release_is_refused(worker, new_worker, stored):
    with_snapshot(worker)
    rewrite(
        stored,
        "snapshot",
        lambda data: data[:4] + struct.pack("<H", snapshot.VERSION + 1) + data[6:],
    )
    before = stored.contents()
    with pytest.raises(NewerFormatError, match="snapshot"):
        new_worker().read()
    assert stored.contents() == before


@pytest.mark.parametrize("has_snapshot", [False, True])
def test_what_a_newer_policy_learned_is_refused(worker, new_worker, monkeypatch, has_snapshot):
    with monkeypatch.context() as patch:
        patch.setattr(
            type(make_policy(DEFAULT_POLICY, {}, arms=1, optimised=[True])), "version", 99
        )
        with_snapshot(worker) if has_snapshot else worker.create()
    with pytest.raises(NewerFormatError, match="policy adaptive has format version 99"):
        new_worker().read()
