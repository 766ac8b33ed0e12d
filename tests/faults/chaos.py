"""Faults, one after another, under traffic that keeps a ledger. All of it stays on loopback.

The long form: .venv/bin/python -m tests.faults.chaos --faults 200 --seed 1
"""

import argparse
import json
import random
import signal
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.faults.ledger import Traffic
from tests.support.processes import is_running, send_signal, stopped, wait_until
from tests.support.service import Service
from tests.support.topologies import SentinelGroup

WORKERS = 2


class Chaos:
    """Two replicas of the service, one with two workers, on the most durable settings."""

    def __init__(self, stack, folder, seed):
        self.rng = random.Random(seed)
        self.redis = SentinelGroup(stack, folder, "--appendfsync", "always")
        flags = ("--redis-url", self.redis.url, "--wait-replicas", 1, "--redis-timeout", 2)
        self.pool = Service(folder / "pool", *flags, "--workers", WORKERS)
        self.lone = Service(folder / "lone", *flags)
        for service in (self.pool, self.lone):
            stack.callback(service.close)
            service.start()
        self.traffic = Traffic([self.pool.url, self.lone.url], ["x", "y", "z"], seed=seed)

    def kill_a_worker(self):
        pid = self.rng.choice(self._pool_workers())
        send_signal(pid)
        wait_until(lambda: not is_running(pid), "the worker to die")

    def kill_a_service(self):
        self.lone.kill()
        self.lone.start()

    def kill_the_primary(self):
        self.redis.primary.kill()
        self.redis.primary.start()

    def kill_both_servers(self):
        """Only the append-only file is left."""
        for server in (self.redis.primary, self.redis.replica):
            server.kill()
        for server in (self.redis.primary, self.redis.replica):
            server.start()

    def drop_replies(self):
        """Cut the workers off while a write has run and is waiting for the replica."""
        primary = self.redis.primary
        with self.redis.replica.stalled():
            wait_until(lambda: primary.command("INFO")["blocked_clients"], "a write")
            primary.command("CLIENT", "KILL", "TYPE", "normal")

    def flush_scripts(self):
        self.redis.primary.command("SCRIPT", "FLUSH")

    def stall_the_primary(self):
        """For longer than the workers wait. What they had sent then runs, unanswered."""
        with self.redis.primary.stalled():
            self.traffic.wait_for_refusal()

    def fail_over_from_a_dead_primary(self):
        self.redis.primary.kill()
        self.redis.fail_over()
        self.redis.replica.start()

    def fail_over_from_a_live_primary(self):
        self.redis.fail_over()

    FAULTS = (
        kill_a_worker,
        kill_a_service,
        kill_the_primary,
        kill_both_servers,
        drop_replies,
        flush_scripts,
        stall_the_primary,
        fail_over_from_a_dead_primary,
        fail_over_from_a_live_primary,
    )

    def run(self, fault_count):
        """Raises AssertionError unless every worker agrees with the ledger and with the others."""
        faults = [self.FAULTS[index % len(self.FAULTS)] for index in range(fault_count)]
        self.rng.shuffle(faults)
        with self.traffic as traffic:
            for fault in faults:
                traffic.wait_for(self.rng.randrange(20, 80))
                fault(self)
                self.redis.wait_until_settled()
            traffic.wait_for(20)
        states = list(self._state_of_each_worker())
        assert all(state == states[0] for state in states), states
        return {
            "faults": dict(Counter(fault.__name__ for fault in faults)),
            "decisions": sum(document["counts"]["selected"] for document in states[0]),
            "rewards": sum(arm["total_samples"] for each in states[0] for arm in each["arms"]),
            "changes_detected": sum(document["epoch"] for document in states[0]),
            "repeats_answered_duplicate": traffic.duplicates,
            "workers_compared": len(states),
        }

    def _pool_workers(self):
        def full_pool():
            pids = self.pool.worker_pids()
            return len(pids) == WORKERS and sorted(pids)

        return wait_until(full_pool, "a worker to be replaced")

    def _state_of_each_worker(self):
        workers = self._pool_workers()
        for pid in workers:
            with stopped(*(other for other in workers if other != pid)):
                yield self.traffic.audit(self.pool.url)
        yield self.traffic.audit(self.lone.url)
        self.kill_a_service()
        yield self.traffic.audit(self.lone.url)  # From nothing but the store.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="driftfront-chaos-")))
        print(json.dumps(Chaos(stack, folder, options.seed).run(options.faults), indent=2))


if __name__ == "__main__":
    main()
