"""A second copy of a session's configuration, from which it can be reset if its snapshot is lost.

Field `outline` of `meta` holds it, and `outline_of` the stamps of the creation and the amendment
that it follows.
"""

from importlib.resources import files

from driftfront.store.keys import session_keys
from driftfront.store.records import Head
from driftfront.store.redis.calls import Script
from driftfront.store.redis.redis_client import RedisClient

_SAVE = Script.of(
    b"#!lua flags=allow-oom\n"
    + files("driftfront.store").joinpath("lua/session/save_outline.lua").read_bytes()
)


async def is_current(redis: RedisClient, session: str, head: Head) -> bool:
    """Whether the stored outline is of the configuration at this head."""
    meta = session_keys(session, ["meta"])
    return bool(await redis.call(meta, ("HGET", meta.all[0], "outline_of")) == _stamps(head))


async def save(redis: RedisClient, session: str, head: Head, outline: bytes) -> None:
    """Does nothing if the session has been amended or removed since this head."""
    await redis.run(_SAVE, session_keys(session, ["meta"]), (_stamps(head), outline))


async def remains(redis: RedisClient, session: str) -> list[bytes]:
    """The outline and the snapshot, as far as they are there."""
    meta = session_keys(session, ["meta"])
    found = await redis.call(meta, ("HMGET", meta.all[0], "outline", "snapshot"))
    return [each for each in found if each]


def _stamps(head: Head) -> bytes:
    return head.incarnation + head.revision_stamp
