"""The connection layer against real servers, without the service on top."""

import asyncio
import socket
import time

import pytest
import uvloop

from driftfront.errors import ConfigurationError, StoreUnavailableError
from driftfront.store.keys import session_keys
from driftfront.store.redis.address import Login, parse_address
from driftfront.store.redis.calls import Script
from tests.faults.direct import with_client
from tests.support.certificates import Certificates
from tests.support.processes import wait_until
from tests.support.topologies import SentinelGroup, in_step

KEYS = session_keys("s")
RETURN_ONE = Script.of(b"#!lua\nreturn 1")
COUNT = ("INCR", KEYS.all[0])
SECRET = "hunter2-secret"


def count(url, **options):
    return with_client(url, lambda client: client.call(KEYS, COUNT, durable=True), **options)


def refusal(url, **options):
    with pytest.raises(StoreUnavailableError) as caught:
        count(url, **options)
    assert SECRET not in str(caught.value)
    return caught.value.cause


async def until(condition):
    await asyncio.to_thread(wait_until, condition)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("tls"))


@pytest.mark.parametrize(
    ("url", "seeds", "login"),
    [
        ("redis://db", [("db", 6379)], Login("", "")),
        (" redis://me:p%2F%3F@ss+#@[::1]:7/3\n", [("::1", 7)], Login("me", "p/?@ss+#", 3)),
        ("unix:///run/a%20b.sock?db=2&password=a+b", [("/run/a b.sock", 0)], Login("", "a+b", 2)),
        ("redis+cluster://:p@a:1,b", [("a", 1), ("b", 6379)], Login("", "p")),
        ("redis+sentinel://a,b:2/main/4", [("a", 26379), ("b", 2)], Login("", "", 4)),
    ],
)
def test_urls_are_read(url, seeds, login):
    address = parse_address(url)
    assert (list(address.seeds), address.login) == (seeds, login)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://:{}@db", "must look like"),
        ("redis://:{}/x@db", "host or port"),
        ("redis://:{}@db:70000", "host or port"),
        ("redis://:{}@a,b", "several hosts"),
        ("redis://:{}@db/one", "as a number"),
        ("redis+cluster://:{}@db/1", "a cluster has only 0"),
        ("redis+sentinel://:{}@db", "primary's name"),
        ("redis://db?pasword={}", "unknown option"),
        ("redis://:{}@db?ssl_cert_reqs=none", "must start with rediss"),
        ("rediss://:{}@db?ssl_ca_certs=absent.pem", "does not exist"),
        (f"rediss://:{{}}@db?ssl_ca_certs={__file__}", "PEM"),
        ("unix://:{}@store.sock", "absolute path"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, cause):
    with pytest.raises(ConfigurationError, match=cause) as caught:
        parse_address(url.format(SECRET))
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("run", [uvloop.run, asyncio.run], ids=["uvloop", "asyncio"])
@pytest.mark.parametrize("is_connected", [False, True])
def test_concurrent_callers_share_round_trips_and_get_their_own_replies(
    start_redis, run, is_connected
):
    server = start_redis()
    words = [b"%d" % number * (1 + number % 7 * 30) for number in range(500)]

    async def echo(client):
        if is_connected:  # Then it has several trips under way at once.
            await client.call(KEYS, ("PING",))
        calls = [asyncio.ensure_future(client.call(KEYS, ("ECHO", word))) for word in words]
        await asyncio.sleep(0)
        calls[0].cancel()
        return await asyncio.gather(*calls[1:])

    assert with_client(server.url, echo, run=run) == words[1:]
    assert server.command("INFO")["total_reads_processed"] < 100


def test_a_stalled_server_is_sent_only_a_few_trips_and_fails_every_caller(start_redis):
    server = start_redis()

    async def use(client):
        await client.call(KEYS, ("PING",))
        with server.stalled():
            calls = (client.call(KEYS, COUNT) for _ in range(500))
            return await asyncio.gather(*calls, return_exceptions=True)

    failures = with_client(server.url, use, timeout_s=0.5)
    assert {failure.cause for failure in failures} == {"did not answer within 0.5 s"}
    wait_until(lambda: server.command("INFO")["connected_clients"] == 1)
    assert int(server.command("GET", KEYS.all[0]) or 0) <= 64


def test_a_flushed_script_and_an_idle_restart_fail_no_call(start_redis):
    server = start_redis()

    async def use(client):
        replies = [await client.run(RETURN_ONE, KEYS)]
        server.command("SCRIPT", "FLUSH")
        replies.append(await client.run(RETURN_ONE, KEYS))
        await asyncio.to_thread(lambda: (server.kill(), server.start()))
        return [*replies, await client.run(RETURN_ONE, KEYS)]

    assert with_client(server.url, use) == [1, 1, 1]


def test_a_reply_that_came_while_the_worker_was_busy_is_no_timeout(start_redis):
    server = start_redis()

    async def use(client):
        await client.call(KEYS, ("PING",))
        call = asyncio.ensure_future(client.call(KEYS, COUNT))
        for _ in range(2):  # One turn of the loop to queue it, and one to send it.
            await asyncio.sleep(0)
        time.sleep(2.1)
        return await call

    assert with_client(server.url, use, timeout_s=2) == 1


def test_a_write_whose_reply_is_lost_is_not_sent_again(start_redis):
    server = start_redis()

    async def use(client):
        call = asyncio.ensure_future(client.call(KEYS, COUNT, durable=True))
        await until(lambda: server.command("INFO")["blocked_clients"])
        server.command("CLIENT", "KILL", "TYPE", "normal")
        with pytest.raises(StoreUnavailableError, match="closed the connection"):
            await call
        return await client.call(KEYS, ("GET", KEYS.all[0]))

    assert with_client(server.url, use, wait_replicas=1) == b"1"


def test_a_write_waits_for_replicas_and_a_read_does_not(start_redis):
    primary = start_redis()
    replica = start_redis("--replicaof", "127.0.0.1", primary.port)
    wait_until(lambda: in_step(primary, replica))
    assert count(primary.url, wait_replicas=1) == 1
    assert replica.command("GET", KEYS.all[0]) == "1"
    with replica.stalled():
        assert "on 1 replica" in refusal(primary.url, wait_replicas=1, timeout_s=3)
        read = with_client(
            primary.url, lambda client: client.call(KEYS, ("GET", KEYS.all[0])), wait_replicas=1
        )
    assert read == b"2"


def test_logins(start_redis):
    server = start_redis(password=SECRET)
    server.command("ACL", "SETUSER", "reader", "on", f">{SECRET}", "~*", "+@read")
    assert count(server.url + "/3") == count(server.url) == 1
    assert refusal(f"redis://{server.address}") == "needs a password"
    assert refusal(f"redis://:{SECRET}x@{server.address}") == "refused the user name or password"
    assert refusal(server.url + "/99") == "refused the database number"
    assert refusal(f"redis://reader:{SECRET}@{server.address}").startswith("denies this user")


def test_a_server_that_echoes_the_password_is_not_quoted(start_redis):
    server = start_redis(config='rename-command AUTH ""\n')
    assert refusal(f"redis://:{SECRET}@{server.address}") == "refused the user name or password"


def test_tls(start_redis, certificates):
    server = start_redis(password=SECRET, tls=certificates)
    untrusted = server.url.partition("?")[0]
    assert count(server.url) == 1
    assert "not trusted" in refusal(untrusted)
    assert count(f"{untrusted}?ssl_cert_reqs=none") == 2
    by_name = server.url.replace("127.0.0.1", "localhost")
    assert "not trusted" in refusal(by_name)
    assert count(f"{by_name}&ssl_check_hostname=false") == 3
    assert refusal(untrusted.replace("rediss", "redis")) == "closed the connection"

    server.command("CONFIG", "SET", "tls-auth-clients", "yes")
    refusal(server.url)
    identity = f"ssl_certfile={certificates.certificate}&ssl_keyfile={certificates.key}"
    assert count(f"{server.url}&{identity}") == 4


def test_a_closed_port_and_another_protocol_are_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        url = f"redis://127.0.0.1:{ours.getsockname()[1]}"
        assert refusal(url) == "cannot be reached"

        async def answer_in_http(reader, writer):
            writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            await reader.read()
            writer.close()

        async def use(client):
            async with await asyncio.start_server(answer_in_http, sock=ours):
                with pytest.raises(StoreUnavailableError, match="does not speak the Redis"):
                    await client.call(KEYS, COUNT)

        with_client(url, use)


def test_a_lone_server_is_not_taken_for_a_cluster(start_redis):
    assert "not a cluster" in refusal(f"redis+cluster://{start_redis().address}")


def test_sentinel_with_tls_and_passwords(cleanup, tmp_path, certificates):
    group = SentinelGroup(cleanup, tmp_path, password=SECRET, tls=certificates)
    assert "no primary of that name" in refusal(group.url.replace(group.NAME, "other"))
    assert "Sentinel needs a password" in refusal(
        group.url.replace("sentinel_password", "password")
    )

    async def use(client):
        await client.call(KEYS, COUNT)
        await asyncio.to_thread(group.fail_over)
        # The old primary is still running. No error need occur for the client to leave it.
        new_port = b"tcp_port:%d" % group.primary.port
        async with asyncio.timeout(60):
            while new_port not in await client.call(KEYS, ("INFO", "server")):
                await asyncio.sleep(0.05)
        group.sentinels[0].kill()
        for _ in range(30):  # Across several reviews, which now fail.
            await client.check_writable()
            await asyncio.sleep(0.05)

    with_client(group.url, use)
    assert refusal(group.url) == "is unknown, because Sentinel cannot be reached"
