"""The log beyond a snapshot, and what one call returns, are bounded in bytes."""

import base64
import random

import pytest

from driftfront.store import scripts
from tests.support.workers import StoredSession

pytestmark = pytest.mark.slow

MIB = 2**20
ARMS = [f"arm-{number}" for number in range(60)]


def noise(rng, size):
    return base64.b64encode(rng.randbytes(size * 3 // 4)).decode()


def edit(worker, rng):
    """Of about 1 MB."""
    worker.update(payloads={arm: noise(rng, 16_000) for arm in ARMS})


def observe(worker, rng):
    play = {"arm": "arm-0", "reward": [1, 1], "context": {"note": noise(rng, 200)} | WIDE}
    sessions = worker.sessions
    worker.together(*(sessions.observe(worker.session, [play]) for _ in range(130)))


WIDE = {f"field-{number}": "x" * 240 for number in range(29)}


def log_bytes(stored):
    return sum(stored.redis.memory_usage(stored.keys[p], samples=0) for p in ("settled", "recent"))


@pytest.mark.parametrize("fill", [edit, observe])
@pytest.mark.parametrize("closes_a_window", [False, True])
def test_the_log_keeps_a_bounded_number_of_bytes(worker, new_worker, stored, fill, closes_a_window):
    worker.create(arms=ARMS)
    rng = random.Random(0)
    for _ in range(14):
        if closes_a_window:
            worker.select()
            stored.pass_time(601)
        fill(worker, rng)
    assert new_worker().read() == worker.read()
    assert log_bytes(stored) < 8 * MIB
    assert len(worker.log()) == 14 * closes_a_window


def largest_reply(worker, monkeypatch):
    """A list whose one item follows the size of the largest reply to that worker."""
    largest, redis = [0], worker.sessions.store.redis
    call = redis.call

    def size_of(reply):
        if isinstance(reply, list):
            return sum(map(size_of, reply))
        return len(reply) if isinstance(reply, bytes) else 0

    async def measured(*arguments, **options):
        reply = await call(*arguments, **options)
        largest[0] = max(largest[0], size_of(reply))
        return reply

    monkeypatch.setattr(redis, "call", measured)
    return largest


@pytest.mark.parametrize("is_cold", [True, False])
def test_a_long_log_of_format_2_comes_in_parts_and_is_then_dropped(
    worker, new_worker, stored, monkeypatch, is_cold
):
    worker.create(arms=ARMS)
    late = new_worker()
    if not is_cold:
        late.read()
    with monkeypatch.context() as patch:
        patch.setattr(scripts, "SAVE_SNAPSHOT", scripts.Script.of(b"return 0"))
        rng = random.Random(0)
        for _ in range(12):
            edit(worker, rng)
            worker.play(2, lambda _: [1, 0])
        expected = worker.read()
    stored.redis.hdel(stored.keys["meta"], "snapshot_work")
    stored.redis.hset(stored.keys["meta"], "format", 2)
    largest = largest_reply(late, monkeypatch)
    assert late.read() == expected
    assert 4 * MIB <= largest[0] < 5.1 * MIB
    late.read()
    assert log_bytes(stored) < 2 * MIB
    assert new_worker().read() == expected
    assert len(late.log()) == 24


def test_windows_with_large_contexts_close_in_bounded_steps(new_worker, store_url, session_id):
    worker, stored = new_worker(), StoredSession(store_url, session_id)
    worker.create()
    for _ in range(8):
        worker.select(100, context=WIDE)
    with stored.redis:
        stored.pass_time(601)
        assert worker.read()["counts"]["expired"] == 800
        sizes = [len(entry[b"e"]) for _, entry in stored.redis.xrange(stored.keys["settled"])]
    assert max(sizes) < 2 * MIB
