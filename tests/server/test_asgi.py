"""`driftfront.asgi:app` under other servers, and inside another application."""

import asyncio
import logging
import re
import socket
import subprocess
import sys
from urllib.parse import urljoin

import httpx
import pytest

from driftfront.server.application import Application
from tests.support.api import Api
from tests.support.processes import (
    children_of,
    clean_environment,
    is_running,
    send_signal,
    stopped,
    wait_until,
)
from tests.support.service import START_TIMEOUT_S, AsgiService, GunicornService

pytestmark = pytest.mark.slow

KEY = "admin-key-0123456789abcdef"
SHOP = """
from fastapi import FastAPI
from driftfront.asgi import app as bandits

app = FastAPI({})
app.get("/own")(lambda: "mine")
app.mount("/shops/{{shop}}/bandits", bandits)
"""


@pytest.fixture
def launch(tmp_path, cleanup):
    def launched(*flags, server=AsgiService, **options):
        service = server(tmp_path, *flags, **options)
        cleanup.callback(service.close)
        return service

    return launched


def learned(api):
    return float(re.search(r'outcome="learned"} (\S+)', api.get("/metrics").text)[1])


def test_importing_it_does_nothing(tmp_path):
    script = (
        "import logging, sys, threading, driftfront.asgi;"
        "print(threading.active_count(), logging.root.handlers, sys.getswitchinterval())"
    )
    bad = {"DRIFTFRONT_MAX_QUEUED": "many", "PROMETHEUS_MULTIPROC_DIR": tmp_path}
    command, env = [sys.executable, "-c", script], clean_environment(bad)
    assert subprocess.check_output(command, cwd=tmp_path, env=env, text=True) == "1 [] 0.005\n"
    assert not list(tmp_path.iterdir())


def test_a_bad_variable_stops_the_start_and_is_named(launch):
    service = launch("--max-queued", "many")
    service.launch()
    assert service.wait(START_TIMEOUT_S) != 0
    assert "DRIFTFRONT_MAX_QUEUED" in service.log()
    assert "Traceback" not in service.log()


def test_under_uvicorn_it_closes_windows_sends_no_body_for_head_and_stops_cleanly(launch):
    service = launch().start()
    with Api(service.url) as api:
        objectives = [{"name": "click", "default": 0}]
        api.create("s", objectives=objectives, reward_window_s=0.05)
        api.select("s", "left-alone")
        wait_until(lambda: learned(api) == 1, "the window to close with nobody asking")
    for path in ("/openapi.json", "/absent", "/sessions/s/decisions?format=csv"):
        with socket.create_connection(("127.0.0.1", service.port), timeout=60) as client:
            head = f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
            client.sendall(head.encode())
            with client.makefile("rb") as answer:
                assert answer.read().partition(b"\r\n\r\n")[1:] == (b"\r\n\r\n", b"")

    store = service.store_pid()
    service.stop()
    assert not is_running(store)
    assert "shutdown complete" in service.log()
    assert "Traceback" not in service.log()
    with Api(service.start().url) as api:
        assert api.read("s")["counts"]["learned"] == 1


@pytest.mark.parametrize("lifespan", ["", "lifespan=bandits.lifespan"])
def test_mounted_under_a_prefix(launch, tmp_path, lifespan):
    (tmp_path / "shop.py").write_text(SHOP.format(lifespan))
    service = launch("--admin-key", KEY, app="shop:app").start()
    base = f"{service.url}/shops/caf%C3%A9/bandits/"
    assert bool(service.store_pid()) == bool(lifespan)
    with Api(base, KEY) as api, Api(base, follow_redirects=True) as stranger:
        api.create("s")
        api.play("s", "one")
        assert api.read("s")["counts"]["learned"] == learned(api) == 1
        assert 'route="/sessions/{session}",status="201"' in api.get("/metrics").text
        assert stranger.get("/sessions").status_code == 401
        assert stranger.get(f"{service.url}/own").json() == "mine"
        for page in (stranger.get(base.rstrip("/")), stranger.get("/docs")):
            addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
            assert len(addresses) >= 4
            assert all(stranger.get(urljoin(str(page.url), to)).is_success for to in addresses)
        (server,) = stranger.get("/openapi.json").json()["servers"]
        assert urljoin(f"{base}openapi.json", server["url"]) == base
    store = service.store_pid()
    service.stop()
    wait_until(lambda: not is_running(store), "the store to stop")
    assert "Traceback" not in service.log()


def test_gunicorns_workers_share_the_embedded_store_and_their_metrics(launch, tmp_path):
    env = {"PROMETHEUS_MULTIPROC_DIR": tmp_path, "XDG_RUNTIME_DIR": tmp_path}
    service = launch(server=GunicornService, env=env).start()
    wait_until(lambda: service.log().count("startup complete") == 2, "both", START_TIMEOUT_S)
    other, owner = sorted(service.worker_pids(), key=lambda pid: len(children_of(pid)))
    with stopped(other), Api(service.url) as api:
        api.create("s")
        api.play("s", "by-the-owner")
    with stopped(owner), Api(service.url) as api:
        api.play("s", "by-the-other")
        assert learned(api) == 2

    send_signal(owner)

    def new_stores():
        """The owner's replacement may be quicker than the other worker."""
        heirs = set(service.worker_pids()) - {owner}
        return [store for heir in heirs for store in children_of(heir)]

    stores = wait_until(new_stores, "a worker to take the store over")
    with Api(service.url) as api:
        wait_until(lambda: api.get("/readyz").is_success, "the new store")
        assert api.read("s")["counts"]["learned"] == 2
    assert service.stop() == 0
    wait_until(lambda: not any(map(is_running, stores)), "the store to stop")


@pytest.fixture
def ask(monkeypatch, redis_url):
    """`ask(app, address)`: GET /sessions on a loop of its own, as if it arrived at that address."""
    monkeypatch.setenv("DRIFTFRONT_REDIS_URL", redis_url)
    logger, interval = logging.getLogger("driftfront"), sys.getswitchinterval()
    monkeypatch.setattr(logger, "handlers", [logging.NullHandler()])
    level = logger.level

    async def get(app, address):
        async def arriving(scope, receive, send):
            await app(scope | {"server": (address, 80)}, receive, send)

        async with httpx.AsyncClient(transport=httpx.ASGITransport(arriving)) as client:
            return await client.get("http://localhost/sessions")

    yield lambda app, address: asyncio.run(get(app, address))
    sys.setswitchinterval(interval)
    logger.setLevel(level)


def test_without_keys_it_answers_only_on_loopback_unless_told(ask, monkeypatch):
    app = Application()
    assert ask(app, "192.0.2.1").json()["code"] == "host_not_allowed"
    assert ask(app, "::ffff:127.0.0.1").status_code == 200
    monkeypatch.setenv("DRIFTFRONT_ALLOW_UNAUTHENTICATED", "true")
    assert ask(app, "192.0.2.1").status_code == 200


def test_a_start_at_first_use_that_fails_is_logged_and_tried_again(ask, monkeypatch, caplog):
    app = Application()
    monkeypatch.setenv("DRIFTFRONT_CACHE_MB", "0")
    assert ask(app, "127.0.0.1").status_code == 500
    assert "DRIFTFRONT_CACHE_MB" in caplog.records[-1].fields["detail"]
    monkeypatch.delenv("DRIFTFRONT_CACHE_MB")
    assert ask(app, "127.0.0.1").status_code == 200
