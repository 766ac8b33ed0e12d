"""Calls to Redis, wherever it is. Only a call that is known not to have run is sent again."""

import asyncio
import time
from collections.abc import Coroutine
from contextlib import suppress
from itertools import count
from typing import Any

from driftfront import metrics
from driftfront.errors import CorruptSessionError, StoreUnavailableError
from driftfront.store.redis.address import Node, parse_address
from driftfront.store.redis.calls import KeyGroup, Script
from driftfront.store.redis.cluster import ClusterTopology
from driftfront.store.redis.connection import Command, pack
from driftfront.store.redis.link import NotSentError
from driftfront.store.redis.refusals import cause_of, code_of
from driftfront.store.redis.sentinel import SentinelTopology
from driftfront.store.redis.topology import Topology

# Declared as a writer, so Redis refuses it whenever it would refuse a write. Its key never exists.
_PROBE = Script.of(b"#!lua\nreturn 1\n")
_TOPOLOGIES = {"single": Topology, "cluster": ClusterTopology, "sentinel": SentinelTopology}
_MIGRATION_PAUSE_S = 0.01
# Redis gives these before it runs anything, and a change of primary gives them for a moment.
_PASSING_CODES = ("READONLY", "MASTERDOWN", "LOADING", "NOREPLICAS", "CLUSTERDOWN")
_PASSING_PAUSE_S = 0.05
# Calls wait only at the start of an outage. After this they fail at once.
_OUTAGE_PATIENCE_S = 1.0
# A worker that was frozen for this long must not trust what it knew of the primary.
_STALE_TOPOLOGY_S = 2.0


class RedisClient:
    """Raises StoreUnavailableError, after which a write may or may not have run."""

    def __init__(self, url: str, *, timeout_s: float, wait_replicas: int = 0) -> None:
        address = parse_address(url)
        self._clustered = address.kind == "cluster"
        self._timeout_s = timeout_s
        self._outages: dict[Node, tuple[float, float]] = {}  # Their first and latest refusals.
        self._probe_keys: dict[Node, KeyGroup] = {}
        self._topology = _TOPOLOGIES[address.kind](address, timeout_s, wait_replicas)

    @property
    def is_clustered(self) -> bool:
        """Whether slots may be on different servers."""
        return self._clustered

    def run(
        self, script: Script, keys: KeyGroup, arguments: Command = (), *, durable: bool = False
    ) -> Coroutine[Any, Any, Any]:
        """Run a script on a group's keys. A `durable` one waits for replicas, if any are set."""
        command = (b"EVALSHA", script.sha, b"%d" % len(keys.all), *keys.all, *arguments)
        return self.call(keys, pack(command), script=script, durable=durable)

    async def call(
        self,
        keys: KeyGroup,
        command: Command | bytes,
        *,
        script: Script | None = None,
        durable: bool = False,
    ) -> Any:
        """Send a command to the owner of `keys`. If it is the call of a `script`, it is packed."""
        topology = self._topology
        started = time.monotonic()
        if not topology.is_known:
            await self._discover()
        elif started > topology.review_at:
            is_stale = started > topology.review_at + _STALE_TOPOLOGY_S
            review = topology.review()
            if is_stale:
                await asyncio.wait([review], timeout=self._timeout_s / 4)
        node, asking, is_repeat = topology.owner(keys.slot), False, False
        while True:
            link = topology.link(node)
            if asking:
                link.send(("ASKING",))
            reply = await link.send(command, durable=durable)
            if not isinstance(reply, Exception):
                return reply
            if script and isinstance(command, bytes) and code_of(reply) == "NOSCRIPT":
                command, script = script.in_full(command), None
                continue
            if self._blames_server(reply):
                link.renew()
            in_time = time.monotonic() < started + self._timeout_s
            route = await self._reroute(reply, node, keys.slot, is_repeat) if in_time else None
            if route is None:
                raise self._failure(reply, keys.name)
            (node, asking), is_repeat = route, True

    async def _discover(self) -> None:
        """Ask the cluster or Sentinel where the primaries are, for the first time."""
        try:
            await self._topology.refresh()
        except StoreUnavailableError:
            metrics.redis_errors.inc()
            raise

    async def check_writable(self) -> None:
        """Raise unless every primary would accept a write now."""
        if not self._topology.is_known:
            await self._discover()
        probes = map(self._key_on, self._topology.primaries())
        await asyncio.gather(*(self.run(_PROBE, keys, durable=True) for keys in probes))

    def _key_on(self, primary: Node) -> KeyGroup:
        """A key in one of its slots. Some managed stores refuse a script that declares none."""
        keys, candidates = self._probe_keys.get(primary), map(_probe_key, count())
        while keys is None or self._topology.owner(keys.slot) != primary:
            keys = self._probe_keys[primary] = next(candidates)
        return keys

    async def eviction_policies(self) -> set[str]:
        """The `maxmemory-policy` of each primary. INFO is allowed where CONFIG often is not."""
        return {
            line.partition(":")[2]
            for info in await self._on_primaries(("INFO", "memory"))
            for line in info.decode().splitlines()
            if line.startswith("maxmemory_policy:")
        }

    async def close(self) -> None:
        await self._topology.close()

    async def _reroute(
        self, error: Exception, node: Node, slot: int, is_repeat: bool
    ) -> tuple[Node, bool] | None:
        """Where else to send a command that did not run, and whether ASKING must go first."""
        topology, code = self._topology, code_of(error)
        if self._clustered and code in ("MOVED", "ASK"):
            if code == "MOVED":
                topology.review()
            host, _, port = str(error).split()[2].rpartition(":")
            return (host or node[0], int(port)), code == "ASK"
        if self._clustered and code == "TRYAGAIN":
            await asyncio.sleep(_MIGRATION_PAUSE_S)
            return topology.owner(slot), False
        if not (code in _PASSING_CODES or isinstance(error, NotSentError)):
            # A server that was taken out of service may have had its users locked out.
            return (node, False) if code in ("NOAUTH", "NOPERM") and not is_repeat else None
        is_new_outage = self._note_refusal(node)
        if not topology.is_fixed:
            with suppress(StoreUnavailableError):
                await topology.refresh()
            if topology.owner(slot) != node:
                return topology.owner(slot), False
        if not is_new_outage:
            return None
        await asyncio.sleep(_PASSING_PAUSE_S)
        return topology.owner(slot), False

    def _note_refusal(self, node: Node) -> bool:
        """Whether the server has only just begun to refuse."""
        now = time.monotonic()
        first, latest = self._outages.get(node, (now, now))
        if now > latest + _OUTAGE_PATIENCE_S:
            first = now
        self._outages[node] = first, now
        return now < first + min(_OUTAGE_PATIENCE_S, self._timeout_s / 2)

    def _blames_server(self, error: Exception) -> bool:
        """Whether another server behind the same address could do better."""
        is_about_data = code_of(error) in ("MOVED", "ASK", "TRYAGAIN", "OOM")
        return not is_about_data and self._known_cause(error) is not None

    async def _on_primaries(self, command: Command) -> list[Any]:
        if not self._topology.is_known:
            await self._discover()
        links = list(map(self._topology.link, self._topology.primaries()))
        replies = await asyncio.gather(*(link.send(command) for link in links))
        for link, reply in zip(links, replies, strict=True):
            if isinstance(reply, Exception):
                if self._blames_server(reply):
                    link.renew()
                raise self._failure(reply, None)
        return replies

    def _failure(self, error: Exception, session: str | None) -> Exception:
        metrics.redis_errors.inc()
        text, cause = str(error), self._known_cause(error)
        if cause is None and session is not None:
            if "WRONGTYPE" in text:
                return CorruptSessionError(session, "one of its keys holds the wrong type")
            if "user_script" in text:
                return CorruptSessionError(session, "its records cannot be read")
        if not self._topology.is_fixed:
            self._topology.review()
        return StoreUnavailableError(cause or f"refused a command ({text[:120]})")

    def _known_cause(self, error: Exception) -> str | None:
        if code_of(error) == "MOVED" and not self._clustered:
            return "is a cluster, so its URL must start with redis+cluster://"
        return cause_of(error)


def _probe_key(number: int) -> KeyGroup:
    # The first is in the slot of the list of sessions, which every worker needs.
    tag = b"-index-%d" % number if number else b"-index"
    return KeyGroup.of(None, tag, (b"driftfront:{%b}:probe" % tag,))
