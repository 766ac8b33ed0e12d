"""Every way in which the service refuses, each with its HTTP status and stable code."""

import json
from typing import ClassVar


class ConfigurationError(Exception):
    """The settings cannot work. The message never holds a secret."""


class ServiceError(Exception):
    """A refusal. The message names the field, the cause and the mend."""

    status: ClassVar[int] = 500
    code: ClassVar[str] = "internal_error"
    headers: tuple[tuple[bytes, bytes], ...] = ()


class BadRequestError(ServiceError):
    status, code = 400, "bad_request"


class UnauthorizedError(ServiceError):
    status, code = 401, "unauthorized"


class ForbiddenError(ServiceError):
    status, code = 403, "forbidden"


class HostNotAllowedError(ServiceError):
    status, code = 403, "host_not_allowed"


class UnknownRouteError(ServiceError):
    status, code = 404, "unknown_route"

    def __init__(self, path: str) -> None:
        super().__init__(f"There is nothing at {quoted(path)}. The routes are listed at /docs.")


class MethodNotAllowedError(ServiceError):
    status, code = 405, "method_not_allowed"

    def __init__(self, method: str, allowed: list[str]) -> None:
        super().__init__(f"This route does not take {method}. Use {' or '.join(allowed)}.")
        self.headers = ((b"allow", ", ".join(allowed).encode()),)


class UnknownSessionError(ServiceError):
    status, code = 404, "unknown_session"

    def __init__(self, session: str) -> None:
        super().__init__(
            f"session: there is no session {quoted(session)}. "
            f"Create it with PUT /sessions/{session}."
        )


class UnknownDecisionError(ServiceError):
    status, code = 404, "unknown_decision"


class SessionExistsError(ServiceError):
    status, code = 409, "session_exists"


class RewardConflictError(ServiceError):
    status, code = 409, "reward_conflict"


class NewerFormatError(ServiceError):
    status, code = 409, "newer_format"

    def __init__(self, what: str, found: int, known: int) -> None:
        super().__init__(
            f"{what} has format version {found}, and this release reads up to version {known}. "
            "It was left untouched. Upgrade Driftfront to open it."
        )


class BodyTooLargeError(ServiceError):
    status, code = 413, "body_too_large"


class UnsupportedMediaTypeError(ServiceError):
    status, code = 415, "unsupported_media_type"


class InvalidRequestError(ServiceError):
    status, code = 422, "invalid_request"


class NoEligibleArmError(InvalidRequestError):
    code = "no_eligible_arm"


class TooManyPendingError(ServiceError):
    status, code = 429, "too_many_pending"


class HeadersTooLargeError(ServiceError):
    status, code = 431, "headers_too_large"

    def __init__(self, limit: int) -> None:
        super().__init__(f"The request line and headers exceed {limit:,} bytes. Shorten them.")


class CorruptSessionError(ServiceError):
    status, code = 500, "corrupt_session"

    def __init__(self, session: str, cause: str, *, can_be_reset: bool = False) -> None:
        super().__init__(
            f"The stored data of session {quoted(session)} is damaged: {cause}. Import it from a "
            f"backup, {'reset it, ' if can_be_reset else ''}or delete it and create it again."
        )


class StoreUnavailableError(ServiceError):
    status, code = 503, "store_unavailable"

    def __init__(self, cause: str) -> None:
        super().__init__(f"The store {cause}. Repeat the request with the same ids.")
        self.cause = cause


class OverloadedError(ServiceError):
    status, code = 503, "overloaded"

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}, so it was not carried out. Repeat it shortly.")


class ShuttingDownError(ServiceError):
    status, code = 503, "shutting_down"

    def __init__(self) -> None:
        super().__init__("This replica is stopping. Send new requests to another.")


def quoted(value: object, limit: int = 64) -> str:
    """A caller's value as it appears in a message: escaped, and cut short."""
    # Scalars are spelt as in JSON, which is how the caller wrote them.
    text = json.dumps(value) if value is None or isinstance(value, bool | float) else repr(value)
    return text if len(text) <= limit else f"{text[:limit]}..."
