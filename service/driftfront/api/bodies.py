"""Request bodies: bounded, and brought to plain UTF-8 however they were saved."""

import codecs
import re
import zlib

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from driftfront.api.buffers import Buffers
from driftfront.errors import (
    BodyTooLargeError,
    InvalidRequestError,
    UnsupportedMediaTypeError,
    quoted,
)

MAX_BODY_BYTES = 2**20
# A full batch has about 20,000. Parsing a megabyte of tiny values would take over 100 MB.
MAX_VALUES = 25_000
# What Python adds to each, which matters when a body comes a byte at a time.
_BYTES_PER_PIECE = 48

_JSON_TYPE = re.compile(rb"\s*application/([\w.-]+\+)?json\s*(;.*)?", re.IGNORECASE)
_FOREIGN_CHARSET = re.compile(
    rb"charset=\"?(?!utf-?(8|16)|us-ascii|iso-8859-1\b|latin-?1\b|windows-1252|cp1252|\")",
    re.IGNORECASE,
)


async def read_json(
    receive: Receive, headers: dict[bytes, bytes], buffers: Buffers, max_values: int = MAX_VALUES
) -> bytes:
    """Receive a body, and give it as `plain_json` does."""
    _check_media_type(headers.get(b"content-type", b""))
    if int(headers.get(b"content-length", 0)) > MAX_BODY_BYTES:
        raise _too_large()
    message = await receive()
    body: bytes = message.get("body", b"")
    if message.get("more_body"):
        pieces, size = [body], len(body)
        async with buffers.holding(pieces) as hold:
            while message.get("more_body") and size <= MAX_BODY_BYTES:
                hold(size + _BYTES_PER_PIECE * len(pieces))
                message = await receive()
                pieces.append(message.get("body", b""))
                size += len(pieces[-1])
        body = b"".join(pieces)
    if message["type"] != "http.request":
        raise ClientDisconnect
    return plain_json(body, headers, max_values)


def plain_json(body: bytes, headers: dict[bytes, bytes], max_values: int) -> bytes:
    """The whole body as UTF-8, not yet parsed. Raises a ServiceError past any limit."""
    if (media_type := headers.get(b"content-type", b"")) != b"application/json":
        _check_media_type(media_type)
    if len(body) > MAX_BODY_BYTES:
        raise _too_large()
    if b"content-encoding" in headers:
        _check_encoding(headers[b"content-encoding"])
    if not body.isascii() or b"\0" in body[:2]:
        body = decoded(_inflated(body) if body.startswith(b"\x1f\x8b") else body).encode()
    if len(body) > max_values:
        _check_value_count(body, max_values)
    return body


def decoded(data: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252."""
    try:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return data.decode("utf-16")
        if b"\0" in data[:2]:
            return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
        try:
            return data.decode("utf-8-sig")
        except UnicodeDecodeError:
            # Some valid UTF-8 beside the fault means damage, not another encoding.
            if not data.decode(errors="ignore").isascii():
                raise
            return data.decode("cp1252")
    except UnicodeDecodeError as error:
        raise InvalidRequestError(
            f"body: byte {error.start} is not text in UTF-8, UTF-16 or Windows-1252. Send UTF-8."
        ) from None


def _check_media_type(media_type: bytes) -> None:
    found = quoted(media_type.decode("latin-1")) if media_type else "missing"
    if not _JSON_TYPE.fullmatch(media_type):
        raise UnsupportedMediaTypeError(
            f"Content-Type is {found}, and must be application/json. "
            "With curl, use --json instead of -d."
        )
    if _FOREIGN_CHARSET.search(media_type):
        raise UnsupportedMediaTypeError(f"Content-Type is {found}. Send the body as UTF-8.")


def _check_encoding(encoding: bytes) -> None:
    if encoding.strip().lower() not in (b"", b"identity", b"gzip"):
        raise UnsupportedMediaTypeError(
            f"Content-Encoding is {quoted(encoding.decode('latin-1'))}. Use gzip, or none."
        )


def _check_value_count(body: bytes, max_values: int) -> None:
    outside_text = b"".join(body.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    if sum(map(outside_text.count, b",[{")) > max_values:
        raise InvalidRequestError(
            f"body: it holds over {max_values:,} values, or is nested that deep. "
            "Split it into several requests."
        )


def _inflated(body: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=31)
    try:
        data = inflater.decompress(body, MAX_BODY_BYTES + 1)
    except zlib.error:
        data = b""
    if len(data) > MAX_BODY_BYTES:
        raise _too_large()
    if not inflater.eof or inflater.unused_data:
        raise InvalidRequestError("body: it is gzip, but damaged or cut short. Send it again.")
    return data


def _too_large() -> BodyTooLargeError:
    return BodyTooLargeError(
        f"body: it is larger than the limit of 1 MiB ({MAX_BODY_BYTES:,} bytes). "
        "Split it into several requests."
    )
