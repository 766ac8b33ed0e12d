"""Connections for asyncio: a transport each, because httpx's pool slows as it grows."""

import asyncio
import ssl
import time

import httpx

from driftfront_client._connections import IDLE_S


class AsyncConnections:
    def __init__(self, tls: ssl.SSLContext, limit: int) -> None:
        self._tls = tls
        self._closed = False
        self._slots = asyncio.Semaphore(limit)
        # The first transport imports the HTTP stack, which should not cost a call its deadline.
        self._idle = [self._new_transport()]

    async def exchange(self, request: httpx.Request, deadline: float) -> httpx.Response:
        started = False
        try:
            async with asyncio.timeout(deadline - time.monotonic()), self._slots:
                started = True
                return await self._send(request)
        except TimeoutError:
            kind = httpx.ReadTimeout if started else httpx.PoolTimeout
            raise kind("the deadline passed") from None
        except ssl.SSLError as error:  # httpx translates these only for blocking sockets.
            raise httpx.ReadError(str(error)) from error

    async def close(self) -> None:
        self._closed = True
        while self._idle:
            await self._idle.pop().aclose()

    async def _send(self, request: httpx.Request) -> httpx.Response:
        transport = self._idle.pop() if self._idle else self._new_transport()
        try:
            response = await transport.handle_async_request(request)
            await response.aread()
        except BaseException:
            # Cancelled at the wrong moment, a transport would count as busy for ever.
            await transport.aclose()
            raise
        self._idle.append(transport)
        if self._closed:
            await self.close()
        return response

    def _new_transport(self) -> httpx.AsyncHTTPTransport:
        limits = httpx.Limits(max_connections=1, keepalive_expiry=IDLE_S)
        return httpx.AsyncHTTPTransport(verify=self._tls, limits=limits)
