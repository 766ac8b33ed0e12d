"""The service under load on Redis Cluster and Sentinel, with passwords."""

from contextlib import ExitStack

import pytest

from driftfront.errors import StoreUnavailableError
from tests.faults.direct import with_client
from tests.faults.ledger import Traffic
from tests.support.api import Api, HeldRequest
from tests.support.certificates import Certificates
from tests.support.processes import wait_until
from tests.support.service import Service
from tests.support.topologies import Cluster, SentinelGroup, is_primary

PASSWORD = "hunter2-secret"
SESSIONS = ["a", "b", "c"]  # One in each third of the slots.


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        cluster = Cluster(stack, folder, password=PASSWORD)
        service = Service(folder / "service", "--redis-url", cluster.url)
        stack.callback(service.close)
        yield cluster, service.start()


def test_sessions_spread_over_a_cluster_and_follow_their_slots(deployment):
    cluster, service = deployment
    assert {cluster.owner(session) for session in SESSIONS} == set(cluster.nodes[:3])
    with Traffic([service.url], SESSIONS) as traffic:
        # The last is the slot of the list of sessions.
        for tag in ("a", "b", "a", "-index"):
            traffic.wait_for(30)
            target = next(node for node in cluster.nodes if node is not cluster.owner(tag))
            cluster.move(tag, target)
        traffic.wait_for(30)
    traffic.audit(service.url)
    with Api(service.url) as api:
        listed = api.insist("GET", "/sessions")["sessions"]
    assert {session["id"] for session in listed} >= set(SESSIONS)


def test_a_call_waits_out_a_half_moved_slot(deployment, session_id, cleanup):
    cluster, service = deployment
    api = cleanup.enter_context(Api(service.url))
    api.create(session_id)
    api.play(session_id, "before")
    source = cluster.owner(session_id)
    target = next(node for node in cluster.nodes if node is not source)
    held = []

    def refusals():
        errors = (node.command("INFO", "errorstats") for node in (source, target))
        return sum(each.get("errorstat_TRYAGAIN", {}).get("count", 0) for each in errors)

    def ask_while_half_moved():
        if not held:
            before = refusals()
            body = {"session": session_id}
            held.append(cleanup.enter_context(HeldRequest(service.port, "/select", body)))
            wait_until(lambda: refusals() > before + 3, "the service to be told to try again")

    cluster.move(session_id, target, ask_while_half_moved)
    assert held[0].answer()[0] == 200
    assert api.read(session_id)["counts"]["selected"] == 2


def test_a_url_without_cluster_in_it_is_explained(deployment):
    cluster, _ = deployment
    node = next(node for node in cluster.nodes if node is not cluster.owner("-index"))
    with pytest.raises(StoreUnavailableError, match=r"redis\+cluster://"):
        with_client(node.url, lambda client: client.check_writable())


def test_a_cluster_over_tls_survives_the_loss_of_its_only_seed(cleanup, tmp_path, start_service):
    cluster = Cluster(cleanup, tmp_path, password=PASSWORD, tls=Certificates(tmp_path))
    seed = cluster.nodes[0]
    replica = cluster.add_replica(seed)
    service = start_service("--redis-url", cluster.url)
    with Traffic([service.url], SESSIONS) as traffic:
        traffic.wait_for(30)
    with seed.client(single_connection_client=True) as client:
        client.set("{b}:marker", 1)
        assert client.wait(1, 20_000) == 1
    seed.kill()
    replica.command("CLUSTER", "FAILOVER", "TAKEOVER")
    traffic.audit(service.url)
    with Api(service.url) as api:
        for session in SESSIONS:
            api.play(session, "after")
    assert PASSWORD not in service.log() + service.output()


def test_sentinel_replaces_a_killed_primary_by_itself(cleanup, tmp_path, start_service):
    group = SentinelGroup(cleanup, tmp_path, sentinels=3, down_after_ms=2000, password=PASSWORD)
    service = start_service("--redis-url", group.url, "--wait-replicas", 1, "--redis-timeout", 2)
    with Traffic([service.url], SESSIONS) as traffic:
        traffic.wait_for(30)
        group.wait_until_settled()
        old, new = group.primary, group.replica
        old.kill()
        wait_until(lambda: is_primary(new), "the failover", timeout=120)
        old.start()
        traffic.wait_for(30)
    traffic.audit(service.url)
    assert PASSWORD not in service.log() + service.output()
