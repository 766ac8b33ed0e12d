"""Which server holds a key: the only one, Sentinel's primary, or the owner of its slot."""

import asyncio
from bisect import bisect_right

from driftfront.errors import StoreUnavailableError
from driftfront.store.address import Address, Node
from driftfront.store.link import Link


class Topology:
    """A single server. Subclasses find theirs in `_discover`."""

    def __init__(self, address: Address, timeout_s: float, wait_replicas: int) -> None:
        self.stale = address.kind != "single"
        self._address = address
        self._timeout_s = timeout_s
        self._wait_replicas = wait_replicas
        self._links: dict[Node, Link] = {}
        self._first_slots = [0]
        self._owners = [address.seeds[0]]
        self._discovery: asyncio.Task[str | None] | None = None

    def link(self, node: Node) -> Link:
        if node not in self._links:
            connection = self._address.connection(node)
            self._links[node] = Link(connection, self._timeout_s, self._wait_replicas)
        return self._links[node]

    def owner(self, slot: int) -> Node:
        return self._owners[bisect_right(self._first_slots, slot) - 1]

    def primaries(self) -> set[Node]:
        return set(self._owners)

    def suspect(self) -> None:
        """Look for the servers again before the next call."""
        self.stale = self._address.kind != "single"

    async def refresh(self) -> None:
        if self._discovery is None or self._discovery.done():
            self._discovery = asyncio.create_task(self._discover())
        if failure := await asyncio.shield(self._discovery):
            raise StoreUnavailableError(failure)
        self.stale = False

    async def close(self) -> None:
        if self._discovery is not None:
            await asyncio.wait([self._discovery])
        await asyncio.gather(*(link.close() for link in self._links.values()))

    async def _discover(self) -> str | None:
        """Update the owners, or say why that failed."""
        return None


class ClusterTopology(Topology):
    async def _discover(self) -> str | None:
        failure = "is not a cluster with slots assigned"
        nodes = list({*self._address.seeds, *self._owners})

        async def ask(node: Node) -> tuple[Node, object]:
            return node, await self.link(node).send(("CLUSTER", "SLOTS"))

        # All are asked at once, so that a stalled node delays nobody.
        for answer in asyncio.as_completed([ask(node) for node in nodes]):
            (asked_host, _), ranges = await answer
            if isinstance(ranges, list) and ranges:
                ranges.sort(key=lambda entry: entry[0])
                self._first_slots = [entry[0] for entry in ranges]
                self._owners = [
                    ((entry[2][0] or b"").decode() or asked_host, entry[2][1]) for entry in ranges
                ]
                return None
            if isinstance(ranges, StoreUnavailableError):
                failure = ranges.cause
        return failure


class SentinelTopology(Topology):
    def __init__(self, address: Address, timeout_s: float, wait_replicas: int) -> None:
        super().__init__(address, timeout_s, wait_replicas)
        self._sentinels = [
            Link(address.connection(node, sentinel=True), timeout_s) for node in address.seeds
        ]

    async def _discover(self) -> str | None:
        failure = "has no primary of that name in Sentinel"
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._address.primary_name)
        for answer in asyncio.as_completed([link.send(question) for link in self._sentinels]):
            found = await answer
            if isinstance(found, list):
                self._owners = [(found[0].decode(), int(found[1]))]
                return None
            if isinstance(found, StoreUnavailableError):
                failure = f"is unknown, because Sentinel {found.cause}"
        return failure

    async def close(self) -> None:
        await super().close()
        await asyncio.gather(*(link.close() for link in self._sentinels))


def topology_for(address: Address, timeout_s: float, wait_replicas: int) -> Topology:
    kinds = {"single": Topology, "cluster": ClusterTopology, "sentinel": SentinelTopology}
    return kinds[address.kind](address, timeout_s, wait_replicas)
