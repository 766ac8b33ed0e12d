"""No script stops between two writes, whatever Redis refuses."""

from contextlib import ExitStack, suppress

import pytest
from redis.crc import key_slot

from driftfront.archive.transfer import export_sessions, import_sessions
from driftfront.errors import StoreUnavailableError
from driftfront.sessions.state import snapshot
from driftfront.store.keys import session_keys
from tests.support.topologies import Cluster
from tests.support.workers import StoredSession


def prepare(worker, stored, also_current=None):
    """Every key holds something, and all of it is about to expire."""
    worker.create(sticky_s=100, log_size=0)
    worker.select(ids=["old"], unit="ann")
    worker.observe("a", [1, 1], "old")
    archive = []
    worker.run(export_sessions(worker.sessions.store, [worker.session], archive.extend))
    saved = worker.run(
        worker.sessions.read(
            worker.session, lambda state: (state.packed_head, snapshot.dump(state))
        )
    )
    if also_current:
        also_current.read()
    stored.pass_time(4000)
    return archive, saved


def run_import(worker, archive):
    worker.run(import_sessions(worker.sessions.store, lambda: archive, (), "replace"))


ACTIONS = {
    "select": lambda w, *_: w.select(unit="bob"),
    "observe": lambda w, *_: w.observe("a", [1, 1], "new"),
    "read": lambda w, *_: w.read(),
    "update": lambda w, *_: w.update(reward_window_s=5),
    "reset": lambda w, *_: w.reset(),
    "tidy": lambda w, *_: w.tidy(),
    "erase": lambda w, *_: w.run(w.sessions.erase_unit(w.session, "ann")),
    "snapshot": lambda w, _, saved: w.run(
        w.sessions.store.save_snapshot(session_keys(w.session), *saved)
    ),
    "import": lambda w, archive, _: run_import(w, archive),
}
WRITES = ("hset", "hdel", "xadd", "xtrim", "unlink", "rename", "persist", "pexpire", "copy")


def own_contents(stored):
    return {key: value for key, value in stored.contents().items() if b"staging" not in key}


@pytest.mark.parametrize("action", ACTIONS)
def test_a_command_that_the_user_may_not_run_stops_a_script_before_it_writes(
    new_worker, store_url, stored, session_id, action
):
    owner, refusals = new_worker(), 0
    for command in WRITES:
        rights = ("reset", "on", ">secret", "~*", "+@all", f"-{command}")
        stored.redis.execute_command("ACL", "SETUSER", session_id, *rights)
        limited = new_worker(store_url.replace("//", f"//{session_id}:secret@"))
        prepared = prepare(owner, stored, limited)
        before = own_contents(stored)
        try:
            ACTIONS[action](limited, *prepared)
        except StoreUnavailableError as error:
            refusals += "denies this user" in str(error)
            assert own_contents(stored) == before, command
        assert_is_sound(new_worker())
        owner.delete()
    assert refusals


def assert_is_sound(worker):
    """Export holds the log and the records against the head, and a worker folds the log."""
    report = worker.run(export_sessions(worker.sessions.store, [worker.session], lambda _: None))
    assert (report.sessions, report.skipped, report.damaged) == (1, [], [])
    worker.play(1, lambda _: [1, 1])


@pytest.mark.parametrize("command", ["hset", "xadd"])
def test_a_session_is_not_half_created(new_worker, store_url, stored, session_id, command):
    rights = ("reset", "on", ">secret", "~*", "+@all", f"-{command}")
    stored.redis.execute_command("ACL", "SETUSER", session_id, *rights)
    with pytest.raises(StoreUnavailableError, match="denies this user"):
        new_worker(store_url.replace("//", f"//{session_id}:secret@")).create()
    assert stored.existing_keys() == []


@pytest.mark.parametrize("action", ACTIONS)
def test_a_full_store_does_all_of_a_script_or_none(new_worker, start_redis, session_id, action):
    server = start_redis()
    worker, stored = new_worker(server.url), StoredSession(server.url, session_id)
    with stored.redis:
        prepared = prepare(worker, stored)
        before = own_contents(stored)
        server.command("CONFIG", "SET", "maxmemory", 1)
        try:
            ACTIONS[action](worker, *prepared)
        except StoreUnavailableError:
            assert action == "snapshot" or own_contents(stored) == before
        else:
            assert action in ("read", "tidy", "erase")
        server.command("CONFIG", "SET", "maxmemory", 0)
    assert_is_sound(new_worker(server.url))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("cluster"))


@pytest.mark.parametrize("action", ACTIONS)
def test_a_moving_slot_never_stops_a_script_halfway(new_worker, cluster, session_id, action):
    source = cluster.owner(session_id)
    target = next(node for node in cluster.nodes if node is not source)
    stored = StoredSession(source.url, session_id)
    with stored.redis:
        prepared = prepare(new_worker(cluster.url), stored)
    impatient, served = new_worker(cluster.url, redis_timeout_s=0.2), []

    def attempt():
        with suppress(StoreUnavailableError):
            ACTIONS[action](impatient, *prepared)
            served.append(True)

    slot = key_slot(session_id.encode())
    target.command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.command("CLUSTER", "MYID"))
    source.command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.command("CLUSTER", "MYID"))
    attempt()
    cluster.move(session_id, target, attempt)
    assert not (served and action in ("reset", "import"))
    patient = new_worker(cluster.url)
    ACTIONS[action](patient, *prepared)
    assert_is_sound(patient)


def test_a_session_is_served_while_all_its_keys_are_on_one_side(new_worker, cluster, session_id):
    source, worker = cluster.owner(session_id), new_worker(cluster.url)
    target = next(node for node in cluster.nodes if node is not source)
    stored = StoredSession(source.url, session_id)
    with stored.redis:
        prepare(worker, stored)
    slot = key_slot(session_id.encode())
    source.command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.command("CLUSTER", "MYID"))
    try:
        worker.play(1, lambda _: [1, 1])
    finally:
        source.command("CLUSTER", "SETSLOT", slot, "STABLE")
    counts = new_worker(cluster.url).read()["counts"]
    assert (counts["expired"], counts["learned"], counts["pending"]) == (1, 1, 0)
