"""`driftfront serve`, from its first message to its exit status."""

import json
import os
import shutil
import signal
import socket
import tempfile
from pathlib import Path

import pytest

from driftfront.server.compiling import NOTICE
from driftfront_cli.serve import serve
from tests.support.api import Api, HeldRequest, accepts_connections
from tests.support.processes import children_of, is_running, send_signal, stopped, wait_until
from tests.support.service import START_TIMEOUT_S, Service

SECRET = "hunter2-0123456789abcdef"


def all_gone(pids):
    return not any(map(is_running, pids))


def test_every_option_is_also_a_variable():
    for option in serve.params:
        assert option.envvar == "DRIFTFRONT_" + option.opts[0][2:].replace("-", "_").upper()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--host", "0.0.0.0"], "without access keys"),
        (["--host", "127.0.0.1", "--admin-key", " , "], "it is empty"),
        (["--wait-replicas", "1"], "needs --redis-url"),
        (["--redis-timeout", "nan"], "not a number"),
        (["--redis-url", f"http://:{SECRET}@127.0.0.1"], "The Redis URL must look like"),
        (["--keys-file", "absent.txt"], "absent.txt"),
    ],
)
def test_a_bad_setting_is_explained(run_cli, flags, message):
    result = run_cli("serve", "--port", 0, *flags)
    assert result.returncode != 0
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert SECRET not in result.stderr + result.stdout


def test_a_phrase_in_a_variable_does_not_become_several_keys(run_cli):
    result = run_cli("serve", "--port", 0, env={"DRIFTFRONT_ADMIN_KEY": f"my {SECRET}"})
    assert result.returncode == 1
    assert "no spaces" in result.stderr


def test_a_busy_port_is_explained_before_any_data_is_touched(run_cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_cli("serve", "--port", taken.getsockname()[1])
    assert result.returncode == 1
    assert "choose another with --port" in result.stderr
    assert not any(tmp_path.iterdir())


def test_the_embedded_store_keeps_its_data_through_any_kind_of_stop(start_service, run_cli):
    service = start_service()
    with Api(service.url) as api:
        api.create("kept")
        api.play("kept", "first")
        second = run_cli("serve", "--port", 0, "--data-dir", service.folder / "data")
        assert "Another Driftfront process" in second.stderr

        children = children_of(service.pid)
        os.killpg(service.pid, signal.SIGINT)  # As a terminal sends Ctrl-C.
        assert service.wait() == 0
        assert all_gone(children)
        service.start()
        api.play("kept", "second")

        service.stop(signal.SIGKILL)
        service.start()
        api.select("kept", "third")

        send_signal(service.store_pid())
        assert api.reward("kept", "third") in ("learned", "duplicate")
        assert api.read("kept")["counts"]["learned"] == 3
    assert all(json.loads(line)["event"] for line in service.log().splitlines())
    assert NOTICE not in service.output()


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_the_requests_under_way(start_service, workers):
    service = start_service("--workers", workers)
    children = children_of(service.pid)
    with Api(service.url) as api:
        api.create("s")
    with stopped(service.store_pid()):
        request = HeldRequest(service.port, "/select", {"session": "s"})
        send_signal(service.pid, signal.SIGTERM)
        wait_until(lambda: not accepts_connections(service.port), "the port to close")
    with request:
        assert request.answer()[0] == 200
    assert service.wait() == 0
    wait_until(lambda: all_gone(children), "the children to end")
    assert "traceback" not in service.log().lower()


@pytest.mark.parametrize(
    ("workers", "names"),
    [(1, ["SIGTERM"]), (1, ["SIGINT"]), (2, ["SIGTERM", "SIGHUP", "SIGTERM"])],
)
def test_a_signal_to_every_process_at_once_fails_no_caller(start_service, workers, names):
    """As systemd sends it. A wrapper then passes its own copy on to the service."""
    service = start_service("--workers", workers, "--shutdown-delay", 3)
    store, children = service.store_pid(), children_of(service.pid)
    with Api(service.url) as api:
        api.create("s")
        for name in names:
            for pid in (*children, service.pid):
                send_signal(pid, signal.Signals[name])
            wait_until(lambda: api.get("/readyz").status_code == 503, "readiness to fail")
        while service.log().count("stopping") < workers:
            assert api.post("/select", json={"session": "s"}).status_code == 200
        for _ in range(5):
            assert api.post("/select", json={"session": "s"}).status_code == 200
        assert service.store_pid() == store
    assert service.wait() == 0
    wait_until(lambda: all_gone(children), "the children to end")
    assert '"error"' not in service.log()


def test_a_request_that_is_still_arriving_at_a_stop_is_answered(start_service, redis_url):
    service = start_service("--redis-url", redis_url)
    with HeldRequest(service.port, "/absent", {}) as client:
        client.answer()
        client.sendall(b"GET /sessions?limit=1 HTTP/1.1\r\nHo")
        with HeldRequest(service.port, "/absent", {}) as idle:
            idle.answer()
            send_signal(service.pid, signal.SIGTERM)
            assert idle.recv(1) == b""
        client.sendall(b"st: localhost\r\n\r\n")
        assert client.answer()[0] == 200
    assert service.wait() == 0


@pytest.mark.parametrize(("value", "port"), [("tcp://10.96.0.7:80", 8000), ("81", 81)])
def test_the_port_variable_that_kubernetes_sets_is_passed_over(monkeypatch, value, port):
    monkeypatch.setenv("DRIFTFRONT_PORT", value)
    assert serve.make_context("serve", []).params["port"] == port


def test_a_shutdown_delay_keeps_serving_until_ctrl_c(start_service, redis_url):
    service = start_service("--redis-url", redis_url, "--shutdown-delay", 600)
    send_signal(service.pid, signal.SIGTERM)
    with Api(service.url) as api:
        wait_until(lambda: api.get("/healthz").headers.get("connection") == "close")
        assert api.get("/sessions").status_code == 200
        assert api.get("/readyz").json()["code"] == "shutting_down"
    assert service.stop(signal.SIGINT) == 0


def test_workers_are_replaced_share_metrics_and_end_with_their_parent(start_service, tmp_path):
    service = start_service("--workers", 2, env={"TMPDIR": tmp_path})
    first, second = service.worker_pids()
    with stopped(second), Api(service.url) as api:
        api.create("s")
        api.play("s", "by-first")
    with stopped(first), Api(service.url) as api:
        api.play("s", "by-second")

    send_signal(first)
    wait_until(lambda: len(set(service.worker_pids()) - {first}) == 2, "a new worker")
    with stopped(second), Api(service.url) as api:
        api.play("s", "by-third")
        assert 'driftfront_decisions_total{outcome="learned"} 3.0' in api.get("/metrics").text

    children = children_of(service.pid)
    service.stop(signal.SIGKILL)
    wait_until(lambda: all_gone(children), "the orphans to end")


def test_a_cleaner_of_the_temporary_folder_breaks_nothing(start_service, tmp_path, cleanup):
    # A short path, and a long one for the data: the store's socket is then reached by a link.
    temporary = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    env = {"TMPDIR": temporary, "DRIFTFRONT_DATA_DIR": tmp_path / ("long-" * 30)}
    service = start_service("--workers", 2, env=env)
    first, second = service.worker_pids()
    with stopped(second), Api(service.url) as api:
        api.create("s")
        api.play("s", "before")
    (ours,) = temporary.iterdir()
    shutil.rmtree(ours)

    send_signal(first)
    wait_until(lambda: len(set(service.worker_pids()) - {first}) == 2, "a new worker")
    with stopped(second), Api(service.url) as api:
        api.play("s", "after")
        assert 'driftfront_decisions_total{outcome="learned"} 2.0' in api.get("/metrics").text
    assert service.stop() == 0
    assert not list(temporary.iterdir())


def test_the_idle_timeout_can_be_set(start_service, redis_url):
    service = start_service("--redis-url", redis_url, env={"DRIFTFRONT_IDLE_TIMEOUT": 1})
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as idle:
        assert idle.recv(1) == b""


def test_a_first_start_says_that_it_compiles_and_can_be_interrupted(tmp_path, cleanup):
    service = Service(tmp_path, env={"NUMBA_CACHE_DIR": tmp_path / "empty"})
    cleanup.callback(service.close)
    service.launch()
    wait_until(lambda: NOTICE in service.output(), "the notice", START_TIMEOUT_S)
    children = children_of(service.pid)
    assert service.stop(signal.SIGINT) == 0
    assert all_gone(children)
    assert "ready" not in service.output()
    assert "Traceback" not in service.log()


def test_the_host_check_can_be_lifted_in_so_many_words(start_service, service_url, redis_url):
    opened = start_service("--redis-url", redis_url, "--allow-unauthenticated")
    for url, status in ((service_url, 403), (opened.url, 200)):
        with Api(url) as api:
            assert api.get("/sessions", headers={"Host": "bandits.example"}).status_code == status
