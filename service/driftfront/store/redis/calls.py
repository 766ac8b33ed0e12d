"""What a call to Redis is made of: a script, and keys that share a cluster slot."""

from hashlib import sha1
from typing import NamedTuple

from redis.crc import key_slot


def _packed_words(*words: bytes) -> bytes:
    """A part of a command, as Redis's protocol has it."""
    return b"".join([b"$%d\r\n%b\r\n" % (len(word), word) for word in words])


class Script(NamedTuple):
    """Lua source, with the digest by which Redis remembers it."""

    source: bytes
    sha: bytes

    @classmethod
    def of(cls, source: bytes) -> "Script":
        return cls(source, sha1(source, usedforsecurity=False).hexdigest().encode())

    def in_full(self, packed_call: bytes) -> bytes:
        """The same call, for a server that does not remember the script."""
        by_digest = _packed_words(b"EVALSHA", self.sha)
        return packed_call.replace(by_digest, _packed_words(b"EVAL", self.source), 1)


class KeyGroup(NamedTuple):
    """Keys in one slot. `name` is the session that errors blame, if they belong to one."""

    name: str | None
    slot: int
    all: tuple[bytes, ...]

    @classmethod
    def of(cls, name: str | None, tag: bytes, keys: tuple[bytes, ...]) -> "KeyGroup":
        return cls(name, key_slot(tag), keys)
