"""What every replay shares: opening its session, and reporting rewards late."""

import secrets
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from driftfront_client import Client, ConflictError, Session

Reward = Sequence[float] | Mapping[str, float]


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


class DelayedRewards:
    """Reports each reward once `delay` more have been added; at once when `delay` is 0."""

    def __init__(self, client: Client, session: str, delay: int = 0) -> None:
        self._client = client
        self._session = session
        self._delay = delay
        self._waiting: deque[tuple[str, Reward]] = deque()

    def add(self, decision_id: str, reward: Reward) -> None:
        self._waiting.append((decision_id, reward))
        if len(self._waiting) > self._delay:
            self._client.reward(self._session, *self._waiting.popleft())

    def flush(self) -> None:
        """Report every reward that is still waiting. Call it when the replay ends."""
        while self._waiting:
            self._client.reward(self._session, *self._waiting.popleft())
