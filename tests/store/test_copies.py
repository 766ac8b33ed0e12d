"""A copy of a session is whole or fails, and none is left behind."""

import pytest

from driftfront.errors import StoreUnavailableError
from driftfront.store import copies, staging
from tests.store.test_archive import export, load, without_head
from tests.support.workers import StoredSession


@pytest.fixture
def filled(new_worker, start_redis, session_id):
    server = start_redis()
    worker, stored = new_worker(server.url), StoredSession(server.url, session_id)
    worker.create(policy="uniform")
    for _ in range(10):
        worker.play(1000, lambda _: [1, 0])
    with stored.redis:
        yield worker, stored


def staged(stored):
    return [key for key in stored.existing_keys() if b"staging" in key]


def test_a_store_that_evicts_keys_with_an_expiry_loses_no_copy(filled):
    worker, stored = filled
    whole, _ = export(worker)
    used = stored.redis.info("memory")["used_memory"]
    stored.redis.config_set("maxmemory-policy", "volatile-lru")
    stored.redis.config_set("maxmemory", used + 100_000)
    lines, report = export(worker)
    assert (without_head(lines), report.skipped, report.damaged) == (without_head(whole), [], [])
    assert stored.redis.info("stats")["evicted_keys"] == 0
    assert staged(stored) == []
    assert not stored.redis.exists("driftfront:{-index}:copies")


@pytest.mark.parametrize("part", copies.LAYOUT)
@pytest.mark.parametrize(("direction", "step"), [("export", "read_keys"), ("import", "_adopt")])
def test_a_copy_that_loses_a_key_fails(worker, stored, monkeypatch, part, direction, step):
    worker.create()
    worker.play(3, lambda _: [1, 0])
    lines, real = export(worker, worker.session)[0], getattr(copies, step)
    before = stored.contents()

    def after_an_eviction(*arguments):
        (key,) = (key for key in staged(stored) if f":{part}:".encode() in key)
        stored.redis.delete(key)
        return real(*arguments)

    monkeypatch.setattr(copies, step, after_an_eviction)
    with pytest.raises(StoreUnavailableError, match="lost part of the copy"):
        export(worker, worker.session) if direction == "export" else load(worker, lines, "replace")
    assert stored.contents() == before


@pytest.mark.parametrize(("lease_ms", "left"), [(0, 0), (staging.LEASE_MS, 4)])
def test_an_abandoned_copy_is_removed_once_its_lease_has_run_out(
    filled, monkeypatch, lease_ms, left
):
    worker, stored = filled

    async def die(*_):
        pass

    with monkeypatch.context() as patch:
        patch.setattr(staging, "LEASE_MS", lease_ms)
        patch.setattr(staging, "_remove", die)
        export(worker)
    assert len(staged(stored)) == 4
    worker.run(staging.remove_abandoned(worker.sessions.store))
    assert len(staged(stored)) == left


DAMAGE = {
    "snapshot": lambda redis, keys: redis.hset(keys["meta"], "snapshot", "rubbish"),
    "head": lambda redis, keys: redis.hset(keys["meta"], "head", "rubbish"),
    "format": lambda redis, keys: redis.hdel(keys["meta"], "format"),
    "decision log": lambda redis, keys: redis.delete(keys["settled"]),
    "units": lambda redis, keys: redis.set(keys["units"], "rubbish"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_session_travels_as_it_is(filled, damage):
    worker, stored = filled
    worker.select(ids=["open"])
    DAMAGE[damage](stored.redis, stored.keys)
    lines, report = export(worker)
    assert (report.sessions, len(report.damaged)) == (1, damage != "snapshot")
    assert report.unreadable == [worker.session] * (damage == "snapshot")
    fields = stored.fields(b"")
    stored.redis.flushall()
    arrived = load(worker, lines)
    assert arrived.sessions == 1
    assert stored.fields(b"") | {b"head": b""} == fields | {b"head": b""}
    assert len(stored.existing_keys()) == 4
