import json
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from click.testing import CliRunner
from httpx import Client as HttpClient

from driftfront_cli.main import main
from driftfront_client import Client
from driftfront_replay.load.traffic import JcasTraffic
from driftfront_replay.logs.yahoo_generator import write_synthetic_log


@pytest.fixture
def load(service_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(command, url=service_url):
        words = ["load", *command.split(), "--url", url, "--seed", "0"]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return load


@pytest.fixture
def proxy(service_url, cleanup):
    """`proxy(meddle)` gives a URL. `meddle(path, nth, forward)` gives (status, body), or None
    to hang up."""
    service = cleanup.enter_context(HttpClient(base_url=service_url, timeout=60, trust_env=False))
    seen, counting = Counter(), threading.Lock()

    def start(meddle):
        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def relay(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                with counting:
                    seen[self.path] += 1
                    nth = seen[self.path]

                def forward():
                    headers = {"content-type": "application/json"}
                    answer = service.request(self.command, self.path, content=body, headers=headers)
                    return answer.status_code, answer.content

                if (answer := meddle(self.path, nth, forward)) is None:
                    self.close_connection = True
                    return
                self.send_response_only(answer[0])
                self.send_header("content-length", len(answer[1]))
                self.end_headers()
                self.wfile.write(answer[1])

            do_GET = do_PUT = do_POST = relay

        server = cleanup.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        cleanup.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}"

    return start


def test_transmitters_share_the_load_and_the_counts_are_the_services(load, service_url):
    summary = json.loads(load("--sessions 3 --decisions 300 --concurrency 8 --json").stdout)
    assert (summary["decisions"], summary["requests"], summary["errors"]) == (300, 600, 0)
    assert summary["counts"]["agree"]
    latency = summary["latency_ms"]["select"]
    assert 0 < latency["p50"] <= latency["p99"] <= latency["max"]
    with Client(service_url, deadline_s=60) as client:
        sessions = client.list_sessions(search=summary["session"])
        assert [session.counts.learned for session in sessions] == [100, 100, 100]


def test_a_log_repeats_and_a_session_can_be_used_again(load, session_id):
    write_synthetic_log("day.gz", rows=2000, seed=0)
    for _ in range(2):
        result = load(f"yahoo day.gz --decisions 200 --concurrency 4 --session {session_id} --json")
        counts = json.loads(result.stdout)["counts"]["service"]
        assert (result.exit_code, counts["selected"], counts["pending"]) == (0, 200, 0)
        assert counts["learned"] > counts["cancelled"] > 0


def test_a_table_at_a_fixed_rate_gets_every_planned_decision(load):
    Path("log.csv").write_text("arm,click\n" + "a,1\nb,0\n" * 100)
    result = load("csv log.csv --arm arm --reward click --rate 100 --duration 0.5")
    assert "50 decisions in" in result.stdout
    assert "Errors: none." in result.stdout
    assert "The service's counts agree: 50 selected, 0 pending" in result.stdout


def test_throughput_is_never_above_the_planned_rate(load):
    summary = json.loads(load("--rate 2 --decisions 2 --json").stdout)
    assert 0 < summary["decisions_per_s"] <= 2


def test_the_key_goes_with_every_request(load, start_service, redis_url):
    key = "a-key-for-this-test-only"
    url = start_service("--redis-url", redis_url, env={"DRIFTFRONT_ADMIN_KEY": key}).url
    assert "Pass the key with --key" in load("--decisions 5", url).stderr
    assert "Errors: none." in load(f"--decisions 5 --key {key}", url).stdout


def test_a_stall_counts_against_every_decision_that_it_held_up(load, proxy):
    def stall_once(path, nth, forward):
        time.sleep(1 if (path, nth) == ("/select", 1) else 0)
        return forward()

    result = load("--rate 100 --decisions 20 --concurrency 1 --json", proxy(stall_once))
    # The last was due at 0.19 s and cannot have been sent before 1 s.
    assert json.loads(result.stdout)["latency_ms"]["select"]["p50"] > 800


def test_failures_are_counted_by_kind_and_leave_nothing_pending(load, proxy):
    def fail(path, nth, forward):
        if (path, nth) in [("/select", 2), ("/reward", 2)]:
            return 503, b'{"code": "overloaded", "detail": "Busy."}'
        if (path, nth) == ("/select", 4):
            return 502, b"<html>Bad gateway</html>"
        answer = forward()
        return None if (path, nth) in [("/select", 6), ("/reward", 6)] else answer

    summary = json.loads(load("--decisions 20 --concurrency 1 --json", proxy(fail)).stdout)
    kinds = {"503 overloaded": 2, "connection_lost": 2, "502 unexpected_response": 1}
    assert (summary["errors_by_kind"], summary["errors"], summary["decisions"]) == (kinds, 5, 15)
    counts = {"selected": 18, "pending": 0, "learned": 17, "expired": 0, "cancelled": 1}
    assert summary["counts"]["generator"] == summary["counts"]["service"] == counts


def test_a_silent_service_times_out_and_the_test_still_ends(load, proxy):
    def silence(path, nth, forward):
        return time.sleep(2) if path == "/select" else forward()

    result = load("--rate 200 --decisions 20 --concurrency 1 --timeout 0.1 --json", proxy(silence))
    summary = json.loads(result.stdout)
    assert {"timeout", "not_sent"} <= set(summary["errors_by_kind"])
    assert (summary["errors"], summary["latency_ms"]["select"]["p50"]) == (20, None)
    assert (result.exit_code, result.stderr) == (1, "Error: No decision was completed.\n")


def test_a_reward_that_was_acknowledged_but_lost_fails_the_check(load, proxy):
    def lose_one(path, nth, forward):
        return (200, b'{"status": "learned"}') if (path, nth) == ("/reward", 3) else forward()

    result = load("--decisions 10 --concurrency 2", proxy(lose_one))
    assert (result.exit_code, "The counts do not agree" in result.stderr) == (1, True)
    assert result.stdout.splitlines()[-1].split() == ["service", "10", "1", "9", "0", "0"]


def test_a_slow_generator_owns_up(load, monkeypatch):
    monkeypatch.setattr(JcasTraffic, "reward", lambda *_: time.sleep(0.3))
    assert "The generator was the bottleneck" in load("--decisions 4 --concurrency 1").stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("yahoo", "needs a FILE"),
        ("csv a b", "needs one FILE"),
        ("jcas day.gz", "takes no FILE"),
        ("yahoo day.gz --arm item", "are for `load csv`"),
        ("--rate nan", "'nan' is not a number from 0.001 to"),
    ],
)
def test_a_command_that_makes_no_sense_is_refused(load, command, message):
    result = load(command)
    assert (result.exit_code, message in result.stderr) == (2, True)
