"""Fixtures that start real servers. Under pytest-xdist each test process has its own."""

import subprocess
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest

from driftfront_client import Client
from tests.support.processes import CLI, clean_environment
from tests.support.redis_server import RedisServer
from tests.support.service import START_TIMEOUT_S, Service

SLOWEST_FILES = ("test_image.py", "test_installs.py", "test_chaos.py")
SLOW_FOLDERS = {"dashboard", "faults", "guides", "load", "packaging", "simulation", "upgrading"}
STARTS_A_PYTHON = {"run_cli", "start_service"}


def pytest_addoption(parser):
    parser.addoption("--listed", type=Path, help="run only the tests noted by `.ci/programs watch`")


@pytest.hookimpl(tryfirst=True)  # Before -m looks at the marks.
def pytest_collection_modifyitems(config, items):
    if listed := config.getoption("listed"):
        noted = {line.rpartition(" ")[0] for line in listed.read_text().splitlines()}
        items[:] = [item for item in items if item.nodeid in noted]
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS or STARTS_A_PYTHON & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # Long files go first, so that no process is left to finish one alone.
    items.sort(key=lambda item: item.path.name not in SLOWEST_FILES)


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """A shared server. DRIFTFRONT_TEST_REDIS_SERVER names a binary to use instead of Valkey."""
    server = RedisServer(tmp_path_factory.mktemp("redis"))
    try:
        yield server.start().url
    finally:
        server.kill()


@pytest.fixture(scope="session")
def service_url(tmp_path_factory, redis_url):
    """A shared service with one worker and no keys, on the server of `redis_url`."""
    service = Service(tmp_path_factory.mktemp("service"), "--redis-url", redis_url)
    try:
        yield service.start().url
    finally:
        service.close()


@pytest.fixture
def client(service_url):
    with Client(service_url, deadline_s=60) as client:
        yield client


@pytest.fixture
def session_id():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def cleanup():
    """An ExitStack that is closed after the test."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_redis(tmp_path_factory, cleanup):
    """`start_redis(*flags)` gives a running `RedisServer` for this test alone."""

    def start(*flags, **options):
        server = RedisServer(tmp_path_factory.mktemp("redis"), *flags, **options)
        cleanup.callback(server.kill)
        return server.start()

    return start


@pytest.fixture
def start_service(tmp_path_factory, cleanup):
    """`start_service(*flags, env=None)` gives a running `Service` for this test alone."""

    def start(*flags, **options):
        service = Service(tmp_path_factory.mktemp("service"), *flags, **options)
        cleanup.callback(service.close)
        return service.start()

    return start


@pytest.fixture
def run_cli(tmp_path):
    """`run_cli(*args, env=None, input=None)` runs `driftfront` to its end, in `tmp_path`."""

    def run(*args, env=None, input=None, cwd=tmp_path):
        return subprocess.run(
            [*CLI, *map(str, args)],
            cwd=cwd,
            env=clean_environment(env),
            input=input or "",
            capture_output=True,
            text=True,
            timeout=START_TIMEOUT_S,
            check=False,
        )

    return run
