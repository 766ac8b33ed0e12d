"""Where the service is, and how to address it."""

import os
import ssl
from functools import lru_cache
from typing import Any

import httpcore
import httpx

from driftfront_client._calls import Call
from driftfront_client.errors import invalid

DEFAULT_URL = "http://127.0.0.1:8000"
_USER_AGENT = "driftfront-client/0.2.0"
_LONGEST_TARGET = 16 * 1024

Tls = ssl.SSLContext | str | os.PathLike[str]


class Endpoint:
    def __init__(self, url: str, key: str | None, tls: Tls | None, user_agent: str | None) -> None:
        base = _parse(url)
        self.url = str(base).rstrip("/")
        self.origin = httpcore.URL(
            scheme=base.raw_scheme, host=base.raw_host, port=base.port, target=b"/"
        ).origin
        self.tls = _tls_context(tls) if base.scheme == "https" else None
        self._prefix = base.raw_path.rstrip(b"/")
        self._locate = lru_cache(maxsize=256)(self._url_of)
        self._headers = [
            (b"host", base.netloc),
            (b"user-agent", _header_value(user_agent or _USER_AGENT, "user_agent")),
            (b"content-type", b"application/json"),
        ]
        if key:
            self._headers.append((b"authorization", b"Bearer " + _header_value(key, "The key")))

    def request(self, call: Call[Any]) -> httpcore.Request:
        headers = [*self._headers, (b"content-length", b"%d" % len(call.body))]
        url = self._locate(call.target)
        return httpcore.Request(call.method, url, headers=headers, content=call.body)

    def _url_of(self, target: str) -> httpcore.URL:
        if len(target) > _LONGEST_TARGET:
            raise invalid("The session id, the unit or the search text is too long.")
        origin, path = self.origin, self._prefix + target.encode()
        return httpcore.URL(scheme=origin.scheme, host=origin.host, port=origin.port, target=path)


def _header_value(value: object, name: str) -> bytes:
    # Checked here because the HTTP library's own complaint would quote the key.
    text = value.strip() if isinstance(value, str) else ""
    if not (text and text.isascii() and text.isprintable()):
        raise invalid(f"{name} must be printable ASCII text on one line.")
    return text.encode()


def _tls_context(tls: Tls | None) -> ssl.SSLContext:
    if tls is None:
        return httpx.create_ssl_context()
    if isinstance(tls, ssl.SSLContext):
        return tls
    try:
        return ssl.create_default_context(cafile=tls)
    except (OSError, TypeError, ValueError) as error:
        raise invalid(f"tls: {tls} cannot be read as a file of certificates: {error}") from None


def _parse(url: str) -> httpx.URL:
    # The URL is never quoted back: it may hold a password.
    problem = invalid(
        f"The service's URL must look like {DEFAULT_URL}, with no user, password or query."
    )
    try:
        base = httpx.URL(str(url))
        base.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        raise problem from None
    if base.scheme not in ("http", "https") or not base.host or not 0 <= (base.port or 0) < 2**16:
        raise problem
    if base.userinfo or base.query or base.fragment:
        raise problem
    return base
