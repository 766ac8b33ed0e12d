"""Release 1 and this one, on the same data."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import CONFIG, Api
from tests.support.processes import wait_until
from tests.support.redis_server import RedisServer
from tests.support.service import Service
from tests.support.stored_formats import assert_holds

SESSIONS = {
    "changing": {"objectives": ["click"], "seed": 1},
    "paper": {"objectives": ["click"], "policy": {"name": "rbocpd-klucb", "horizon": 900}},
    "silent": {"objectives": [{"name": "click", "default": 0}], "idle_ttl_s": 9000},
}
IDS = ["x", "format", "é" * 40, "y" * 256, *map(str, range(20))]


@pytest.fixture(scope="module")
def both(release_1, tmp_path_factory):
    """One Redis, with an API on the old release and one on the new."""
    folder = tmp_path_factory.mktemp("both")
    server = RedisServer(folder / "redis").start()
    old = Service(folder / "old", "--redis-url", server.url, env=release_1)
    new = Service(folder / "new", "--redis-url", server.url)
    try:
        with Api(old.start().url) as old_api, Api(new.start().url) as new_api:
            assert old_api.post("/rank", json={}).status_code == 404
            yield server, old_api, new_api
    finally:
        old.close()
        new.close()
        server.kill()


def post(api, path, session, **body):
    return api.insist("POST", path, {"session": session, **body})


def live_a_while(api, session, options):
    """Leaves a snapshot, a tail with a change and an amendment in it, and pending decisions."""
    api.create(session, **options)
    rng = random.Random(0)
    for step in range(11):
        made = post(api, "/select/batch", session, count=1000 if step < 9 else 300)["decisions"]
        rates = {"a": 0.8, "b": 0.4} if step < 9 else {"a": 0.05, "b": 0.9}
        rewards = [
            {
                "decision_id": each["decision_id"],
                "reward": [rng.random() < rates.get(each["arm"], 0.1)],
            }
            for each in made[3:]
        ]
        post(api, "/reward/batch", session, rewards=rewards)
    api.insist("PATCH", f"/sessions/{session}", {"add_arms": ["d"], "retire_arms": ["c"]})
    post(api, "/observe", session, arm="d", reward=[1], observation_id="row")
    return [post(api, "/select", session, decision_id=name, eligible=["a", "d"]) for name in IDS]


def picture(api, session):
    return {
        "session": api.read(session),
        "history": api.insist("GET", f"/sessions/{session}/history"),
        "log": api.insist("GET", f"/sessions/{session}/decisions?cursor=9000"),
    }


def assert_carries_on(api, session, options, before, pending):
    assert_holds(picture(api, session), before, session)
    assert api.put(f"/sessions/{session}", json=CONFIG | options).status_code == 200
    assert [api.select(session, name) for name in IDS] == pending
    again = post(api, "/observe", session, arm="d", reward=[1], observation_id="row")
    assert again == {"status": "duplicate"}
    statuses = {api.reward(session, name, [1]) for name in IDS}
    assert statuses == {"pending" if session.endswith("silent") else "learned"}


@pytest.mark.parametrize("session", SESSIONS)
def test_a_live_session_opens_whole_and_is_upgraded_only_when_used(both, run_cli, session):
    server, old, new = both
    pending = live_a_while(old, session, SESSIONS[session])
    before = picture(old, session)
    assert session == "silent" or before["session"]["changes"]

    listed = f"/sessions?search={session}"
    assert new.insist("GET", listed) == old.insist("GET", listed)
    assert run_cli("export", "all", "--session", session, "--redis-url", server.url).returncode == 0
    assert picture(old, session) == before

    assert_carries_on(new, session, SESSIONS[session], before, pending)
    parts = {key.rpartition(":")[2] for key in server.command("KEYS", f"*{{{session}}}*")}
    assert parts == {"meta", "settled", "recent", "units"}
    assert old.get(f"/sessions/{session}").json()["code"] == "newer_format"
    assert old.delete(f"/sessions/{session}").json()["code"] == "newer_format"

    result = run_cli("import", "all", "--if-exists", "replace", "--redis-url", server.url)
    assert result.returncode == 0, result.stderr
    assert_carries_on(new, session, SESSIONS[session], before, pending)


def test_a_seeded_run_of_the_papers_policy_draws_the_same_arms(both):
    def run(api, session):
        api.create(session, policy="rbocpd-klucb", seed=5)
        rng, arms = random.Random(0), []
        for step in range(40):
            options = {"eligible": ["a", "c"]} if step % 3 == 0 else {}
            for made in post(api, "/select/batch", session, count=3, **options)["decisions"]:
                arms.append((made["arm"], round(made["probability"], 12)))
                api.reward(session, made["decision_id"], [rng.random(), made["arm"] == "a"])
        return arms

    assert run(both[1], "seeded-old") == run(both[2], "seeded-new")


def test_a_rolling_upgrade_under_traffic_loses_nothing(both):
    _, old, new = both
    sessions = [f"rolling-{number}" for number in range(4)]
    for session in sessions:
        old.create(session, objectives=["click"])
    acknowledged, answers_of_old = Counter(), Counter()
    has_new, stopping, lock = threading.Event(), threading.Event(), threading.Lock()

    def call(rng, path, session, **body):
        if not has_new.is_set() or rng.random() < 0.9:
            answer = old.post(path, json={"session": session, **body}).json()
            with lock:
                answers_of_old[answer.get("code", "served")] += 1
            if "code" not in answer:
                return answer
        return post(new, path, session, **body)

    def client(number):
        rng, waiting = random.Random(number), []
        while not stopping.is_set() or waiting:
            if not stopping.is_set():
                session = rng.choice(sessions)
                waiting.append((session, call(rng, "/select", session)))
            if len(waiting) > 10 or stopping.is_set():
                session, made = waiting.pop(0)
                answer = call(rng, "/reward", session, decision_id=made["decision_id"], reward=[1])
                assert answer == {"status": "learned"}
                with lock:
                    acknowledged[session, made["arm"]] += 1

    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(client, number) for number in range(4)]
        try:
            wait_until(lambda: acknowledged.total() > 100, "traffic on release 1")
            has_new.set()
            wait_until(lambda: answers_of_old["newer_format"] > 300, "traffic on both", 300)
        finally:
            stopping.set()
    for each in clients:
        each.result()
    assert set(answers_of_old) == {"served", "newer_format"}
    for session in sessions:
        document = new.read(session)
        assert document["counts"]["learned"] == document["counts"]["selected"]
        for arm in document["arms"]:
            assert arm["total_samples"] == acknowledged[session, arm["name"]]


def test_an_upgrade_that_was_cut_short_is_finished_with_no_request(both):
    server, old, _ = both
    old.create("interrupted")
    old.select("interrupted", "x")
    server.command("HSET", "driftfront:{interrupted}:meta", "format", "02")
    assert old.get("/sessions/interrupted").json()["code"] == "newer_format"

    def is_upgraded():
        server.command("ZADD", "driftfront:{-index}:due", 0, "interrupted")
        return server.command("HGET", "driftfront:{interrupted}:meta", "format") == "3"

    wait_until(is_upgraded, "the upgrade", 300, interval=0.1)
    assert both[2].reward("interrupted", "x") == "learned"


def test_a_damaged_session_is_left_as_it_was_and_can_be_deleted(both):
    server, old, new = both
    old.create("damaged", idle_ttl_s=9000)
    old.select("damaged", "x")
    server.command("DEL", "driftfront:{damaged}:windows")
    assert new.get("/sessions/damaged").json()["code"] == "corrupt_session"
    assert server.command("TTL", "driftfront:{damaged}:log") > 8000
    assert old.read("damaged")["counts"]["pending"] == 1
    assert new.delete("/sessions/damaged").status_code == 204
    assert server.command("KEYS", "*{damaged}*") == []


def test_a_session_is_upgraded_in_a_store_that_is_full(both):
    server, old, new = both
    old.create("full")
    old.select("full", "x")
    server.command("CONFIG", "SET", "maxmemory", 1)
    try:
        assert new.read("full")["counts"]["pending"] == 1
    finally:
        server.command("CONFIG", "SET", "maxmemory", 0)


def test_the_room_that_an_upgrade_takes_does_not_evict_the_session(both):
    server, old, new = both
    old.create("roomy", idle_ttl_s=9000)
    for _ in range(8):
        post(old, "/select/batch", "roomy", count=1000)
    limit = server.command("INFO", "memory")["used_memory"] + 300_000
    server.command("CONFIG", "SET", "maxmemory-policy", "volatile-lru", "maxmemory", limit)
    try:
        assert new.read("roomy")["counts"]["pending"] == 8000
    finally:
        server.command("CONFIG", "SET", "maxmemory-policy", "noeviction", "maxmemory", 0)


def test_windows_that_release_1_opened_close_on_time(both):
    _, old, new = both
    old.create("brief", objectives=[{"name": "click", "default": 0}], reward_window_s=3)
    post(old, "/select/batch", "brief", count=40)
    post(new, "/select/batch", "brief", count=2)
    wait_until(lambda: new.read("brief")["counts"]["learned"] == 42, "the windows to close")


def test_a_data_folder_is_upgraded_and_rolled_back(release_1, start_service, run_cli, tmp_path):
    options, folder = SESSIONS["changing"], tmp_path / "data"
    service = start_service("--data-dir", folder, env=release_1)
    with Api(service.url) as api:
        pending = live_a_while(api, "kept", options)
        before = picture(api, "kept")
    assert run_cli("export", "before.gz", "--data-dir", folder, env=release_1).returncode == 0
    service.stop()

    service = start_service("--data-dir", folder)
    with Api(service.url) as api:
        assert_carries_on(api, "kept", options, before, pending)
    service.stop()

    assert run_cli("import", "before.gz", "--data-dir", "back", env=release_1).returncode == 0
    with Api(start_service("--data-dir", tmp_path / "back", env=release_1).url) as api:
        assert picture(api, "kept") == before
