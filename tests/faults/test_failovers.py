"""The connection layer finds the primary again, however the news of it comes."""

import asyncio
import socket
import time

import pytest

from driftfront.errors import StoreUnavailableError
from driftfront.store.redis.calls import KeyGroup, Script
from tests.faults.direct import with_client
from tests.support.processes import wait_until
from tests.support.proxy import TcpProxy
from tests.support.topologies import SentinelGroup, in_step

KEYS = KeyGroup.of(None, b"", (b"count",))
WRITE = Script.of(b"#!lua\nreturn redis.call('INCR', KEYS[1])")


async def port_in_use(client):
    return int((await client.call(KEYS, ("CONFIG", "GET", "port")))[1])


async def moves_to(client, server):
    """It must move by itself, with no refusal to prompt it."""
    async with asyncio.timeout(20):
        while await port_in_use(client) != server.port:
            await asyncio.sleep(0.02)


async def stays_on(client, server):
    for _ in range(30):  # Across several looks at the Sentinels.
        assert await port_in_use(client) == server.port
        await asyncio.sleep(0.05)


def cut_off(sentinel):
    """It goes on answering, but can no longer log in to any other, to hear or tell news."""
    sentinel.command("SENTINEL", "CONFIG", "SET", "sentinel-pass", "wrong")
    sentinel.command("SENTINEL", "SET", SentinelGroup.NAME, "auth-pass", "wrong")


def keep_as_primary(server):
    """As when Sentinel cannot reach it: it takes writes for as long as anyone sends them."""
    server.command("ACL", "SETUSER", "default", "-slaveof", "-replicaof")


@pytest.fixture
def group(cleanup, tmp_path):
    return SentinelGroup(cleanup, tmp_path, sentinels=3, epoch=5, password="secret")


@pytest.mark.parametrize(
    ("renewed", "others", "has_info"),
    [(2, "down", True), (2, "down", False), (2, "cut off", True), (1, "down", True)],
)
def test_sentinels_that_were_set_up_anew_are_followed(group, renewed, others, has_info):
    for server in (group.primary, group.replica):
        rights = "+info" if has_info else "-info"
        server.command("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", rights)
    url = group.url.replace("://:", "://app:")

    def renew_and_fail_over():
        for sentinel in group.sentinels[renewed:]:
            sentinel.kill() if others == "down" else cut_off(sentinel)
        group.set_up_anew(group.sentinels[:renewed])
        keep_as_primary(group.primary)
        group.fail_over()

    async def use(client):
        await client.run(WRITE, KEYS)
        await asyncio.to_thread(renew_and_fail_over)
        await moves_to(client, group.primary)
        await stays_on(client, group.primary)

    with_client(url, use)
    assert with_client(url, port_in_use) == group.primary.port  # A worker that starts only now.


def test_a_sentinel_that_missed_a_failover_is_not_followed(group):
    stale = group.sentinels[2]

    def fail_over_without_it():
        cut_off(stale)
        group.set_up_anew(group.sentinels[:2], epoch=5)
        keep_as_primary(group.primary)
        group.fail_over()
        group.replica.kill()  # A restart wipes out the sign that it was the predecessor.
        group.replica.start()

    async def use(client):
        await asyncio.to_thread(fail_over_without_it)
        await moves_to(client, group.primary)
        for sentinel in group.active:
            sentinel.kill()
        await stays_on(client, group.primary)

    with_client(group.url, use)


def test_sentinels_that_name_a_replica_are_not_followed(group):
    async def use(client):
        await client.run(WRITE, KEYS)
        await asyncio.to_thread(group.set_up_anew, group.sentinels, 9, group.replica)
        await stays_on(client, group.primary)

    with_client(group.url, use)


@pytest.fixture
def managed(start_redis, cleanup):
    old = start_redis()
    new = start_redis("--replicaof", "127.0.0.1", old.port)
    wait_until(lambda: in_step(old, new))
    return TcpProxy(cleanup, old.port), old, new


def demote(old, new):
    old.command("REPLICAOF", "127.0.0.1", new.port)


def demote_and_refuse_reads(old, new):
    old.command("CONFIG", "SET", "replica-serve-stale-data", "no", "masterauth", "wrong")
    demote(old, new)


def fence(old, _):
    old.command("CONFIG", "SET", "min-replicas-to-write", 1)


def lock_out(old, _):
    old.command("ACL", "SETUSER", "default", "-@scripting")


@pytest.mark.parametrize("retire", [demote, demote_and_refuse_reads, fence, lock_out])
def test_behind_one_address_the_next_write_finds_the_successor(managed, retire):
    proxy, old, new = managed

    async def use(client):
        assert await client.run(WRITE, KEYS, durable=True) == 1
        await asyncio.to_thread(wait_until, lambda: new.command("GET", "count"))
        new.command("REPLICAOF", "NO", "ONE")
        retire(old, new)
        proxy.target = new.port
        return await asyncio.gather(*(client.run(WRITE, KEYS) for _ in range(20)))

    assert sorted(with_client(proxy.url, use)) == list(range(2, 22))


def test_a_write_that_no_replica_confirms_makes_the_next_look_for_the_successor(managed):
    proxy, old, new = managed

    async def use(client):
        await client.run(WRITE, KEYS, durable=True)
        new.command("REPLICAOF", "NO", "ONE")
        proxy.target = new.port
        with pytest.raises(StoreUnavailableError, match="could not confirm"):
            await client.run(WRITE, KEYS, durable=True)
        return await port_in_use(client)

    assert with_client(proxy.url, use, wait_replicas=1, timeout_s=4) == new.port != old.port


def test_a_long_refusal_fails_calls_at_once_and_opens_few_connections(managed):
    proxy, old, _ = managed

    async def use(client):
        started, failures = time.monotonic(), 0
        while failures < 300:
            with pytest.raises(StoreUnavailableError, match="read-only"):
                await client.run(WRITE, KEYS)
            failures += 1
        return time.monotonic() - started

    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        old.command("REPLICAOF", *nobody.getsockname())
        seconds = with_client(proxy.url, use)
    assert seconds < 30
    assert proxy.connections <= 2 + 10 * seconds
