"""What every replay shares: opening its session."""

import secrets
import time
from collections.abc import Iterable

from driftfront_client import Client, ConflictError, Session


def open_session(
    client: Client,
    session: str | None,
    *,
    prefix: str,
    arms: Iterable[str | float],
    objectives: Iterable[object],
    **options: object,
) -> Session:
    """Create a replay's session, named `session` or else freshly after `prefix`.

    A session that exists is never reset or deleted: it carries on if its configuration is the
    same, and is refused otherwise. Options that are None take the service's defaults.
    """
    if session is None:
        session = f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    try:
        return client.create_session(session, arms, objectives, **options)
    except ConflictError as error:
        if error.code != "session_exists":
            raise
        raise ConflictError(
            f"Session {session!r} exists with another configuration, and was left as it is. "
            "Give --session another name, or leave it out to get a fresh one.",
            code=error.code,
            status=error.status,
        ) from error
