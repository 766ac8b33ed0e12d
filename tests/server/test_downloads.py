"""A download of the log that breaks off never looks whole, by whichever way it comes."""

import socket
from contextlib import ExitStack, contextmanager
from http.client import HTTPResponse, IncompleteRead

import pytest

from tests.support.api import Api
from tests.support.proxy import start_nginx
from tests.support.service import SERVERS

pytestmark = pytest.mark.slow

# Far more than the sockets on the way can hold: each row lists every arm.
ARMS, ROWS = [f"{number:0200}" for number in range(50)], 4000
OLD_NGINX, NGINX = "nginx as it comes", "nginx as documented"


@pytest.fixture(scope="module")
def services(tmp_path_factory, redis_url):
    with ExitStack() as stack:
        running = {}
        for name, server in SERVERS.items():
            running[name] = server(tmp_path_factory.mktemp(name), "--redis-url", redis_url)
            stack.callback(running[name].close)
            running[name].start()
        yield running


@pytest.fixture
def api(service_url, session_id):
    with Api(service_url) as client:
        client.create(session_id, arms=ARMS, policy="uniform")
        for batch in range(ROWS // 1000):
            body = {"session": session_id, "count": 1000, "decision_id": batch}
            client.insist("POST", "/select/batch", body)
            ids = [f"{batch}.{index}" for index in range(1000)]
            client.insist("POST", "/cancel/batch", {"session": session_id, "decision_ids": ids})
        yield client


@contextmanager
def download(port, session, version):
    with socket.create_connection(("127.0.0.1", port), timeout=60) as client:
        path = f"/sessions/{session}/decisions?format=csv"
        client.sendall(f"GET {path} HTTP/{version}\r\nHost: localhost\r\n\r\n".encode())
        with HTTPResponse(client) as response:
            response.begin()
            assert response.status == 200
            yield response


def port_by(way, service, cleanup, folder):
    if way not in (OLD_NGINX, NGINX):
        return service.port
    without = "proxy_http_version 1.1;" if way == OLD_NGINX else ""
    # Or nginx would take the whole log at once, before the test can break it.
    url = start_nginx(cleanup, folder, [service], without, "proxy_max_temp_file_size 0;")
    return int(url.rpartition(":")[2])


@pytest.mark.parametrize(
    ("server", "way"),
    [*(("own", way) for way in ("1.0", "1.1", OLD_NGINX, NGINX)), ("uvicorn", OLD_NGINX)],
)
def test_a_whole_download_ends_cleanly_and_a_broken_one_does_not(
    services, api, session_id, cleanup, tmp_path, server, way
):
    port = port_by(way, services[server], cleanup, tmp_path)
    version = "1.0" if way == "1.0" else "1.1"
    with download(port, session_id, version) as response:
        assert response.read().count(b"\n") == 1 + ROWS
    with download(port, session_id, version) as response:
        api.delete(f"/sessions/{session_id}")
        with pytest.raises((IncompleteRead, ConnectionResetError)):
            response.read()


def test_nor_does_one_whose_worker_is_killed(start_service, redis_url, api, session_id):
    service = start_service("--redis-url", redis_url)
    with download(service.port, session_id, "1.0") as response:
        service.kill()
        with pytest.raises(ConnectionResetError):
            response.read()


def test_where_the_proxy_hides_the_break_the_last_line_tells(
    services, api, session_id, cleanup, tmp_path
):
    with download(
        port_by(NGINX, services["own"], cleanup, tmp_path), session_id, "1.0"
    ) as response:
        api.delete(f"/sessions/{session_id}")
        assert response.read().rpartition(b"\n")[2].startswith(b'"This download broke off')
