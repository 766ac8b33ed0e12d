"""Store URLs: one server, a cluster, or a primary that Sentinel names."""

import re
import ssl
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from driftfront.errors import ConfigurationError
from driftfront.store.redis.rotation import FromFiles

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
_LOGIN_OPTIONS = ("username", "password", "password_file")
_OPTIONS = ("db", *_LOGIN_OPTIONS, *(f"sentinel_{name}" for name in _LOGIN_OPTIONS), *_TLS_OPTIONS)

Tls = FromFiles[ssl.SSLContext]


@dataclass(frozen=True)
class Login:
    username: str
    password: str = field(repr=False)
    database: int = 0
    password_file: FromFiles[str] | None = None


@dataclass(frozen=True)
class Address:
    kind: Literal["single", "cluster", "sentinel"]
    seeds: tuple[Node, ...]
    primary_name: str
    login: Login
    sentinel_login: Login
    tls: Tls | None


def parse_address(url: str) -> Address:
    match = _URL.fullmatch(url.strip())
    if match is None or (match["scheme"] == "unix" and match["kind"]):
        raise _refusal(
            "must look like redis://[user:password@]host[:port][/db], with the scheme redis, "
            "rediss, unix, redis+cluster or redis+sentinel; percent-encode / and ? in a password"
        )
    # Not parse_qsl, which would turn a + in a password into a space.
    pairs = (pair.partition("=") for pair in (match["query"] or "").split("&") if pair)
    query = {name: unquote(value) for name, _, value in pairs}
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
    database = query.get("db") or database or "0"
    if not re.fullmatch("[0-9]{1,9}", database) or (kind == "cluster" and int(database)):
        raise _refusal("must give the database as a number, and a cluster has only 0")
    in_body = {"username": match["user"], "password": match["password"]}
    query |= {name: unquote(text) for name, text in in_body.items() if text}
    return Address(
        kind=kind,
        seeds=seeds,
        primary_name=primary_name,
        login=_login(query, "", int(database)),
        sentinel_login=_login(query, "sentinel_", 0),
        tls=_tls_context(query, secure=match["scheme"] == "rediss"),
    )


def _node(text: str, default_port: int) -> Node:
    match = _NODE.fullmatch(text)
    if match is None or not 0 < (port := int(match["port"] or default_port)) < 65536:
        raise _refusal("has a host or port that cannot be read")
    return match["ipv6"] or match["host"], port


def _login(query: dict[str, str], prefix: str, database: int) -> Login:
    username, password, path = (query.get(prefix + name, "") for name in _LOGIN_OPTIONS)
    if password and path:
        raise _refusal(f"gives a password and also {prefix}password_file; keep one")
    try:
        file = FromFiles([path], partial(_password_in, path)) if path else None
    except (OSError, ValueError):
        raise _refusal(
            f"names a {prefix}password_file that is not a readable file with one line of UTF-8"
        ) from None
    return Login(username, password, database, file)


def _password_in(path: str) -> str:
    password = Path(path).read_text("utf-8-sig").rstrip("\n") if Path(path).is_file() else ""
    if not password or "\n" in password:
        raise ValueError("not one line")
    return password


def _tls_context(query: dict[str, str], *, secure: bool) -> Tls | None:
    if not secure:
        if query.keys() & _TLS_OPTIONS:
            raise _refusal("has TLS options, so its scheme must start with rediss")
        return None
    for name in _TLS_FILES:
        if name in query and not Path(query[name]).is_file():
            raise _refusal(f"names a file in {name} that does not exist")
    mode = query.get("ssl_cert_reqs", "required").lower()
    check = query.get("ssl_check_hostname", "true").lower()
    if mode not in ("required", "none") or check not in ("true", "false"):
        raise _refusal(
            "takes required or none for ssl_cert_reqs, and true or false for ssl_check_hostname"
        )
    if "ssl_keyfile" in query and "ssl_certfile" not in query:
        raise _refusal("has ssl_keyfile without ssl_certfile")

    def load() -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=query.get("ssl_ca_certs"))
        if "ssl_certfile" in query:
            # With no password given, OpenSSL would stop and ask for one.
            context.load_cert_chain(query["ssl_certfile"], query.get("ssl_keyfile"), password="")
        context.check_hostname = mode == "required" and check == "true"
        context.verify_mode = ssl.CERT_REQUIRED if mode == "required" else ssl.CERT_NONE
        return context

    try:
        return FromFiles((query[name] for name in _TLS_FILES if name in query), load)
    except OSError:
        raise _refusal("names a TLS file that is not readable, unencrypted PEM") from None


def _refusal(cause: str) -> ConfigurationError:
    # The URL itself may hold a password, so no part of it is repeated.
    return ConfigurationError(f"The Redis URL {cause}.")
