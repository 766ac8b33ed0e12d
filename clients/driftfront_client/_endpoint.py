"""Where the service is, and how to address it."""

import ssl
from functools import lru_cache
from typing import Any

import httpx

from driftfront_client._calls import Call
from driftfront_client.errors import invalid

DEFAULT_URL = "http://127.0.0.1:8000"


class Endpoint:
    def __init__(self, url: str, key: str | None, tls: ssl.SSLContext | None) -> None:
        base = _parse(url)
        self.url = str(base).rstrip("/")
        self._locate = lru_cache(maxsize=256)(lambda target: httpx.URL(self.url + target))
        self._headers = [(b"host", base.netloc), (b"content-type", b"application/json")]
        if key:
            key = key.strip()
            # Checked here because the HTTP library's own complaint would quote the key.
            if not (key and key.isascii() and key.isprintable()):
                raise invalid("The key must be printable ASCII text on one line.")
            self._headers.append((b"authorization", f"Bearer {key}".encode()))
        # Loading the trusted certificates is slow, and plain HTTP never uses them.
        self.tls = tls or (
            httpx.create_ssl_context()
            if base.scheme == "https"
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        )

    def request(self, call: Call[Any]) -> httpx.Request:
        try:
            url = self._locate(call.target)
        except httpx.InvalidURL:
            raise invalid("The session id or the search text is too long.") from None
        headers = [*self._headers, (b"content-length", b"%d" % len(call.body))]
        return httpx.Request(call.method, url, headers=headers, stream=httpx.ByteStream(call.body))


def _parse(url: str) -> httpx.URL:
    # The URL is never quoted back: it may hold a password.
    problem = invalid(
        f"The service's URL must look like {DEFAULT_URL}, with no user, password or query."
    )
    try:
        base = httpx.URL(url)
        base.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, TypeError, UnicodeError):
        raise problem from None
    if base.scheme not in ("http", "https") or not base.host or not 0 <= (base.port or 0) < 2**16:
        raise problem
    if base.userinfo or base.query or base.fragment:
        raise problem
    return base
