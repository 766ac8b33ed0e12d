"""A session's state as bytes. docs/storage.md has the format."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from pydantic_core import from_json

from driftfront.errors import CorruptSessionError, InvalidRequestError, NewerFormatError, quoted
from driftfront.legacy.policies import upgraded
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.documents import Change, Notice
from driftfront.sessions.schema.fields import Model, Number
from driftfront.sessions.state import relearning
from driftfront.sessions.state.amendments import encoded
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.knowledge import FormerRanges
from driftfront.sessions.state.roster import Member, Roster
from driftfront.sessions.state.tally import ARM_ID

VERSION = 3
"""Version 2 lacks only the notices."""

Arrays = dict[str, NDArray[Any]]
State = TypeVar("State", bound=SessionState)

_MAGIC = b"DFSN"
_PREFIX = struct.Struct("<4sH")
_LENGTH = struct.Struct("<I")
_DTYPES = ("<f8", "<f4", "<i8", "|b1", "|u1")
_MAX_BYTES = 2**29
_POLICY, EVIDENCE = "policy.", "evidence."

DAMAGE = (
    ArithmeticError,
    InvalidRequestError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
    struct.error,
    zlib.error,
)
"""Every way in which reading stored bytes can fail."""


class _Contents(Model):
    config: SessionConfig
    draw_seed: int
    created_ms: Number
    position: int
    opened: int
    first_serial: int
    lift_from: int
    policy_version: int
    fingerprints: list[str] = Field(min_length=1)
    former_ranges: list[FormerRanges]
    former_names: dict[str, int]
    epoch: int
    second: int
    changes: list[Change]
    members: list[Member]
    revision: int
    next_id: int
    oldest_revision: int
    bucket_sizes: list[int]
    notices: list[Notice] = Field(default=[])


def dump(state: SessionState) -> bytes:
    """All that `load` needs to make the same state."""
    history = state.history
    arrays: Arrays = {
        "counts": state.counts,
        "sums": state.sums,
        "current_bucket": history.current,
        "closed_buckets": np.frombuffer(b"".join(history.closed), np.uint8),
        **{_POLICY + name: array for name, array in state.policy.state().items()},
        **{EVIDENCE + name: array for name, array in state.findings.evidence.state().items()},
    }
    return _packed(state, arrays)


def outline(state: SessionState) -> bytes:
    """A snapshot without its arrays, which is enough for `blank`."""
    return _packed(state, {})


def _packed(state: SessionState, arrays: Arrays) -> bytes:
    roster, history = state.roster, state.history
    contents = encoded(
        {
            "config": state.config.model_dump(),
            "draw_seed": state.draw_seed,
            "created_ms": state.created_ms,
            "position": state.position,
            "opened": state.opened,
            "first_serial": state.first_serial,
            "lift_from": state.findings.lift_from,
            "policy_version": state.policy.version,
            "fingerprints": state.fingerprints,
            "former_ranges": state.former_ranges,
            "former_names": roster.former_names,
            "epoch": state.epoch,
            "second": state.second,
            "changes": list(state.changes),
            "notices": state.notices,
            "members": roster.members,
            "revision": roster.revision,
            "next_id": roster.next_id,
            "oldest_revision": roster.oldest_revision,
            "bucket_sizes": [len(bucket) for bucket in history.closed],
            "arrays": {name: (array.dtype.str, array.shape) for name, array in arrays.items()},
        }
    )
    parts = [_LENGTH.pack(len(contents)), contents, *(a.tobytes() for a in arrays.values())]
    return _PREFIX.pack(_MAGIC, VERSION) + zlib.compress(b"".join(parts), 1)


def load(session: str, snapshot: bytes, *, may_relearn: bool = False) -> SessionState:
    """Raises CorruptSessionError or NewerFormatError if it cannot be used.

    With `may_relearn`, a policy that does not load is replaced, which may wait for the compiler.
    """
    try:
        document, arrays = unpacked(session, snapshot)
        return restored(SessionState, document, arrays, may_relearn=may_relearn)
    except DAMAGE as error:
        raise unreadable(session, "snapshot") from error


def blank(saved: bytes) -> SessionState:
    """The session of an outline or a snapshot, having learned nothing. It reads no arrays."""
    inflater = zlib.decompressobj()
    (size,) = _LENGTH.unpack(inflater.decompress(saved[_PREFIX.size :], _LENGTH.size))
    document = dict(from_json(inflater.decompress(inflater.unconsumed_tail, min(size, _MAX_BYTES))))
    del document["arrays"]
    return _configured(SessionState, _Contents.model_validate(document))


def unreadable(session: str, part: str) -> CorruptSessionError:
    """The error for a part of a session that raised one of `DAMAGE`."""
    return CorruptSessionError(
        session, f"its {part} cannot be read", can_be_reset=part in ("snapshot", "log")
    )


def unpacked(
    session: str, snapshot: bytes, expected_version: int | None = None
) -> tuple[dict[str, Any], Arrays]:
    """The document and the arrays, which every version has had."""
    magic, version = _PREFIX.unpack_from(snapshot)
    if magic == _MAGIC and version > VERSION:
        raise NewerFormatError(f"The snapshot of session {quoted(session)}", version, VERSION)
    if magic != _MAGIC or version not in (
        (expected_version,) if expected_version else (2, VERSION)
    ):
        raise ValueError("not a snapshot")
    inflater = zlib.decompressobj()
    data = inflater.decompress(snapshot[_PREFIX.size :], _MAX_BYTES)
    if not inflater.eof:
        raise ValueError("cut short")
    arrays_at = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    document = dict(from_json(data[_LENGTH.size : arrays_at]))
    return document, dict(_arrays(dict(document.pop("arrays")), data, arrays_at))


def _arrays(listed: dict[str, Any], data: bytes, at: int) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, (dtype, shape) in listed.items():
        if dtype not in _DTYPES or min(shape, default=0) < 0:
            raise ValueError("an array is of an unknown kind")
        array = np.frombuffer(data, dtype, math.prod(shape), at).reshape(shape)
        at += array.nbytes
        yield name, array.copy()


def _configured(kind: type[State], contents: _Contents) -> State:
    roster = Roster(
        contents.members,
        contents.revision,
        contents.next_id,
        contents.oldest_revision,
        contents.former_names,
    )
    if roster.names != contents.config.arms or roster.ids != sorted(set(roster.ids)):
        raise ValueError("the arms disagree")
    if not (
        0 <= contents.draw_seed < 2**64
        and 0 <= contents.first_serial <= contents.opened < 2**48
        and 0 <= contents.lift_from <= contents.opened
        and _fit_records(contents, roster.ids)
    ):
        raise ValueError("a number is out of range")
    state = kind(contents.config, contents.draw_seed, contents.created_ms, roster)
    state.check_policy_version(contents.policy_version)
    state.fingerprints, state.former_ranges = contents.fingerprints, contents.former_ranges
    state.position = contents.position
    return state


def restored(
    kind: type[State], document: dict[str, Any], arrays: Arrays, *, may_relearn: bool = False
) -> State:
    """The state of an `unpacked` snapshot of the current version."""
    contents = _Contents.model_validate(document)
    state = _configured(kind, contents)
    state.opened, state.first_serial = contents.opened, contents.first_serial
    state.epoch, state.second = contents.epoch, contents.second
    # A policy that had overflowed could report a change of no size, which JSON cannot hold.
    state.changes.extend(c for c in contents.changes if math.isfinite(c["before"] + c["after"]))
    state.notices = tuple(contents.notices)
    _fill(state.counts, arrays["counts"])
    _fill(state.sums, arrays["sums"])
    _fill(state.history.current, arrays["current_bucket"])
    if state.counts.min() < 0 or state.counts[ARM_ID].tolist() != state.roster.ids:
        raise ValueError("the counts are impossible")
    state.history.restore(arrays["closed_buckets"].tobytes(), contents.bucket_sizes)
    state.findings.evidence.restore(_under(EVIDENCE, arrays))
    state.findings.lift_from = contents.lift_from
    try:
        learned = upgraded(state.policy, contents.policy_version, _under(_POLICY, arrays))
        state.policy.restore(learned)
    except DAMAGE:
        if not may_relearn:
            raise
        relearning.restart(state, "had been stored in a state that cannot be loaded")
    state.derive()
    return state


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _fit_records(contents: _Contents, arm_ids: Sequence[int]) -> bool:
    return all(0 <= number < 2**32 for number in (contents.epoch, contents.revision, *arm_ids))


def _fill(target: NDArray[Any], stored: NDArray[Any]) -> None:
    if (stored.shape, stored.dtype) != (target.shape, target.dtype) or not np.isfinite(
        stored
    ).all():
        raise ValueError("an array does not fit")
    target[...] = stored
