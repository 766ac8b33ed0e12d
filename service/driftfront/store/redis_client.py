"""Calls to Redis, wherever it is. Only a call that is known not to have run is sent again."""

import asyncio
import time
from typing import Any

from redis import exceptions

from driftfront import metrics
from driftfront.errors import CorruptSessionError, StoreUnavailableError
from driftfront.store.address import Node, parse_address
from driftfront.store.keys import KeyGroup
from driftfront.store.link import Command
from driftfront.store.scripts import PROBE, Script
from driftfront.store.topology import topology_for

_MIGRATION_PAUSE_S = 0.01
_REFUSALS = {
    exceptions.OutOfMemoryError: "is out of memory",
    exceptions.ReadOnlyError: "is read-only",
    exceptions.NoPermissionError: "denies this user a command or key that Driftfront needs",
    exceptions.MasterDownError: "has lost its primary",
    exceptions.ClusterDownError: "is a cluster that is down",
    exceptions.MovedError: "is a cluster, so its URL must start with redis+cluster://",
    exceptions.TryAgainError: "is still moving this session to another server",
}
_REFUSALS_BY_WORD = {
    "MISCONF": "refuses writes because it cannot save to disk",
    "NOREPLICAS": "refuses writes because it has too few replicas",
    "BUSY": "is busy with a script",
    "ACL": "denies this user a command or key that Driftfront needs",
    "unexpected symbol near '#'": "is older than Redis 7.0",
}


class RedisClient:
    def __init__(self, url: str, *, timeout_s: float, wait_replicas: int = 0) -> None:
        address = parse_address(url)
        self._clustered = address.kind == "cluster"
        self._timeout_s = timeout_s
        self._topology = topology_for(address, timeout_s, wait_replicas)

    async def run(
        self, script: Script, keys: KeyGroup, arguments: Command = (), *, durable: bool = False
    ) -> Any:
        """Run a script on a group's keys. A `durable` one waits for replicas, if any are set."""
        command = ("EVALSHA", script.sha, len(keys.all), *keys.all, *arguments)
        return await self.call(keys, command, script=script, durable=durable)

    async def call(
        self,
        keys: KeyGroup,
        command: Command,
        *,
        script: Script | None = None,
        durable: bool = False,
    ) -> Any:
        topology = self._topology
        deadline = time.monotonic() + self._timeout_s
        if topology.stale:
            await self.rediscover()
        node, asking = topology.owner(keys.slot), False
        while True:
            link = topology.link(node)
            if asking:
                link.send(("ASKING",))
            reply = await link.send(command, durable=durable)
            if not isinstance(reply, Exception):
                return reply
            if isinstance(reply, exceptions.NoScriptError) and script and command[0] != "EVAL":
                command = ("EVAL", script.source, *command[2:])
            elif not self._clustered or time.monotonic() > deadline:
                raise self._failure(reply, keys.name)
            elif isinstance(reply, exceptions.AskError):
                asking = not isinstance(reply, exceptions.MovedError)
                if not asking:
                    topology.suspect()
                node = (reply.host or node[0], reply.port)
            elif isinstance(reply, exceptions.TryAgainError):
                await asyncio.sleep(_MIGRATION_PAUSE_S)
                node, asking = topology.owner(keys.slot), False
            else:
                raise self._failure(reply, keys.name)

    async def rediscover(self) -> None:
        """Ask the cluster or Sentinel where the primaries are now."""
        try:
            await self._topology.refresh()
        except StoreUnavailableError:
            metrics.redis_errors.inc()
            raise

    async def check_writable(self) -> None:
        """Raise unless every primary would accept a write now."""
        await self._on_primaries(("EVAL", PROBE.source, 0), durable=True)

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

    async def _on_primaries(self, command: Command, *, durable: bool = False) -> list[Any]:
        if self._topology.stale:
            await self.rediscover()
        nodes: set[Node] = self._topology.primaries()
        replies = await asyncio.gather(
            *(self._topology.link(node).send(command, durable=durable) for node in nodes)
        )
        for reply in replies:
            if isinstance(reply, Exception):
                raise self._failure(reply, None)
        return replies

    def _failure(self, error: Exception, session: str | None) -> Exception:
        metrics.redis_errors.inc()
        text = str(error)
        cause = error.cause if isinstance(error, StoreUnavailableError) else None
        cause = cause or _REFUSALS.get(type(error))  # type: ignore[arg-type]
        cause = cause or next(
            (why for word, why in _REFUSALS_BY_WORD.items() if word in text), None
        )
        if cause is None and session is not None:
            if "WRONGTYPE" in text:
                return CorruptSessionError(session, "one of its keys holds the wrong type")
            if "user_script" in text:
                return CorruptSessionError(session, "its records cannot be read")
        self._topology.suspect()
        return StoreUnavailableError(cause or f"refused a command ({text[:120]})")
