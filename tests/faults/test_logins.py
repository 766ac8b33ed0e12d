"""Refusals are named as what they are, and secrets are replaced with no restart."""

import asyncio
import shutil

import pytest

from driftfront.errors import ConfigurationError, StoreUnavailableError
from driftfront.store.redis.address import parse_address
from tests.faults.direct import with_client
from tests.faults.test_client import COUNT, KEYS, SECRET, refusal
from tests.support.certificates import Certificates
from tests.support.topologies import Cluster, SentinelGroup


@pytest.mark.parametrize("scheme", ["redis", "redis+cluster", "redis+sentinel"])
@pytest.mark.parametrize("password", [None, SECRET])
def test_too_many_clients(start_redis, scheme, password):
    server = start_redis(password=password)
    url = server.url.replace("redis", scheme) + ("/name" if "sentinel" in scheme else "")
    with server.client(single_connection_client=True) as only:
        only.config_set("maxclients", 1)
        for _ in range(3):
            assert "has too many clients" in refusal(url, timeout_s=0.3)


@pytest.mark.parametrize(
    ("command", "url", "options"),
    [
        ("select", "redis://{}/1", {}),
        ("incr", "redis://{}", {}),
        ("wait", "redis://{}", {"wait_replicas": 1}),
        ("cluster|slots", "redis+cluster://{}", {}),
    ],
)
def test_a_denied_command_is_named(start_redis, command, url, options):
    server = start_redis()
    server.command("ACL", "SETUSER", "some", "on", f">{SECRET}", "~*", "+@all", f"-{command}")
    cause = refusal(url.format(f"some:{SECRET}@{server.address}"), timeout_s=0.5, **options)
    assert "denies this user" in cause
    assert f"NOPERM for {command.upper()}" in cause


def test_a_password_that_is_not_wanted(start_redis):
    assert "has no password" in refusal(f"redis://:{SECRET}@{start_redis().address}", timeout_s=0.3)


def test_readiness_is_asked_of_every_primary_with_a_key(cleanup, tmp_path):
    cluster = Cluster(cleanup, tmp_path)
    primaries = cluster.nodes[:3]
    for node in primaries:
        node.command("CONFIG", "SET", "slowlog-log-slower-than", 0)
    with_client(cluster.url, lambda client: client.check_writable())
    for node in primaries:
        with node.client() as admin:
            calls = [call["command"].split() for call in admin.slowlog_get(128)]
        scripts = [words for words in calls if words[0].startswith(b"EVAL")]
        assert {words[-2] for words in scripts} == {b"1"}
        node.command("CONFIG", "SET", "maxmemory", 1)
        with pytest.raises(StoreUnavailableError, match="out of memory"):
            with_client(cluster.url, lambda client: client.check_writable())
        node.command("CONFIG", "SET", "maxmemory", 0)


async def on_a_new_connection(client, *admins):
    for admin in admins:
        admin.client_kill_filter(_type="normal", skipme=True)
    await asyncio.sleep(0.05)
    return await client.call(KEYS, COUNT)


def test_a_password_is_read_again(start_redis, tmp_path, caplog):
    server, file = start_redis(password=SECRET), tmp_path / "password"
    file.write_text(f"{SECRET}\n")

    async def use(client):
        with server.client(single_connection_client=True) as admin:
            assert await client.call(KEYS, COUNT) == 1
            file.write_text("")
            assert await on_a_new_connection(client, admin) == 2
            admin.config_set("requirepass", "née 2")
            with pytest.raises(StoreUnavailableError, match="refused the user name or password"):
                await on_a_new_connection(client, admin)
            file.write_bytes("née 2\r\n".encode())
            assert await on_a_new_connection(client, admin) == 3

    with_client(f"redis://{server.address}?password_file={file}", use, timeout_s=2)
    assert caplog.messages.count("redis_file_not_reloaded") == 1


@pytest.mark.parametrize("contents", [None, b"", b"\n", b"one\ntwo", b"\xff\xfe"])
def test_a_password_file_of_no_use_stops_the_start(tmp_path, contents):
    if contents is not None:
        (tmp_path / "file").write_bytes(contents)
    with pytest.raises(ConfigurationError, match="sentinel_password_file"):
        parse_address(f"redis+sentinel://db/name?sentinel_password_file={tmp_path / 'file'}")


def test_certificates_and_passwords_are_read_again_under_sentinel(cleanup, tmp_path):
    for folder in ("used", "next"):
        (tmp_path / folder).mkdir()
    used, following = Certificates(tmp_path / "used"), Certificates(tmp_path / "next")
    group = SentinelGroup(cleanup, tmp_path, password=SECRET, tls=used)
    (file := tmp_path / "password").write_text(SECRET)
    url = group.url.replace(f":{SECRET}@", "").replace(f"sentinel_password={SECRET}", "")
    url += f"&password_file={file}&sentinel_password_file={file}"
    url += f"&ssl_certfile={used.certificate}&ssl_keyfile={used.key}"

    def replace_every_secret():
        for server in (group.primary, group.replica, *group.sentinels):
            server.kill()
            server.password = "another"
        shutil.copytree(following.key.parent, used.key.parent, dirs_exist_ok=True)
        file.write_text("another")
        group.primary.start()
        group.set_up_anew(group.sentinels, primary=group.primary)
        group.primary.command("CONFIG", "SET", "tls-auth-clients", "yes")

    async def use(client):
        assert await client.call(KEYS, COUNT) == 1
        await asyncio.to_thread(replace_every_secret)
        await client._topology.refresh()
        assert await client.call(KEYS, COUNT) == 2

    with_client(url, use)
