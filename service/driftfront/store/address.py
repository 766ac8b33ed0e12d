"""Store URLs: one server, a cluster, or a primary that Sentinel names."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote

from redis.asyncio.connection import (
    AbstractConnection,
    Connection,
    SSLConnection,
    UnixDomainSocketConnection,
)
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from driftfront.errors import ConfigurationError

Node = tuple[str, int]
"""A host and port. Port 0 marks the path of a Unix socket."""

_URL = re.compile(
    r"(?P<scheme>unix|rediss?)(?:\+(?P<kind>cluster|sentinel))?://"
    r"(?:(?P<user>[^:/?@]*)(?::(?P<password>[^/?]*))?@)?"
    r"(?P<hosts>[^/?@]*)(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
_NODE = re.compile(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>\d{1,5}))?")
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS_OPTIONS = (*_TLS_FILES, "ssl_cert_reqs", "ssl_check_hostname")
_OPTIONS = ("db", "username", "password", "sentinel_username", "sentinel_password", *_TLS_OPTIONS)


@dataclass(frozen=True)
class Address:
    kind: Literal["single", "cluster", "sentinel"]
    seeds: tuple[Node, ...]
    primary_name: str
    login: dict[str, Any] = field(repr=False)
    sentinel_login: dict[str, Any] = field(repr=False)
    tls: dict[str, Any] | None

    def connection(self, node: Node, *, sentinel: bool = False) -> AbstractConnection:
        """An unopened connection that never retries: a repeat is the caller's to decide."""
        options: dict[str, Any] = {
            **(self.sentinel_login if sentinel else self.login),
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,
            "socket_connect_timeout": None,
            "driver_info": None,
        }
        host, port = node
        if port == 0:
            return UnixDomainSocketConnection(path=host, **options)
        options |= {"host": host, "port": port, "socket_keepalive": True}
        return Connection(**options) if self.tls is None else SSLConnection(**options, **self.tls)


def parse_address(url: str) -> Address:
    match = _URL.fullmatch(url.strip())
    if match is None or (match["scheme"] == "unix" and match["kind"]):
        raise _refusal(
            "must look like redis://[user:password@]host[:port][/db], with the scheme redis, "
            "rediss, unix, redis+cluster or redis+sentinel; percent-encode / and ? in a password"
        )
    query = dict(parse_qsl(match["query"] or ""))
    if not set(query) <= set(_OPTIONS):
        raise _refusal(f"has an unknown option; the options are {', '.join(_OPTIONS)}")
    kind: Any = match["kind"] or "single"
    path = unquote(match["path"] or "")
    seeds: tuple[Node, ...]
    if match["scheme"] == "unix":
        if not path or match["hosts"]:
            raise _refusal("needs the socket's absolute path, as in unix:///run/redis.sock")
        seeds, path = ((path, 0),), ""
    else:
        default_port = 26379 if kind == "sentinel" else 6379
        seeds = tuple(_node(text, default_port) for text in match["hosts"].split(","))
    if kind == "single" and len(seeds) > 1:
        raise _refusal("names several hosts; use redis+cluster:// or redis+sentinel://")
    primary_name, database = "", path.strip("/")
    if kind == "sentinel":
        primary_name, _, database = database.partition("/")
        if not primary_name:
            raise _refusal("needs the primary's name, as in redis+sentinel://host:26379/NAME")
    database = query.get("db", database) or "0"
    if not database.isdecimal() or (kind == "cluster" and int(database)):
        raise _refusal("must give the database as a number, and a cluster has only 0")
    return Address(
        kind=kind,
        seeds=seeds,
        primary_name=primary_name,
        login={
            "username": unquote(match["user"] or "") or query.get("username"),
            "password": unquote(match["password"] or "") or query.get("password"),
            "db": int(database),
        },
        sentinel_login={name: query.get(f"sentinel_{name}") for name in ("username", "password")},
        tls=_tls_options(query, secure=match["scheme"] == "rediss"),
    )


def _node(text: str, default_port: int) -> Node:
    match = _NODE.fullmatch(text)
    if match is None or not 0 < (port := int(match["port"] or default_port)) < 65536:
        raise _refusal("has a host or port that cannot be read")
    return match["ipv6"] or match["host"], port


def _tls_options(query: dict[str, str], *, secure: bool) -> dict[str, Any] | None:
    options: dict[str, Any] = {name: query[name] for name in _TLS_OPTIONS if name in query}
    if not secure:
        if options:
            raise _refusal("has TLS options, so its scheme must start with rediss")
        return None
    for name in _TLS_FILES:
        if name in options and not Path(options[name]).is_file():
            raise _refusal(f"names a file in {name} that does not exist")
    modes = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}
    mode = options.get("ssl_cert_reqs", "required")
    check = options.get("ssl_check_hostname", "true").lower()
    if mode not in modes or check not in ("true", "false"):
        raise _refusal(
            "takes required, optional or none for ssl_cert_reqs, "
            "and true or false for ssl_check_hostname"
        )
    return options | {"ssl_cert_reqs": modes[mode], "ssl_check_hostname": check == "true"}


def _refusal(cause: str) -> ConfigurationError:
    # The URL itself may hold a password, so no part of it is repeated.
    return ConfigurationError(f"The Redis URL {cause}.")
