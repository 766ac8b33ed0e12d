"""Everything that the client raises."""

from collections.abc import Mapping
from typing import Any


class DriftfrontError(Exception):
    """The root of the tree. `status` is None when the service gave no answer."""

    def __init__(
        self,
        detail: str,
        *,
        code: str = "error",
        status: int | None = None,
        request_id: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code
        self.status = status
        self.request_id = request_id


class InvalidRequestError(DriftfrontError, ValueError):
    """A value was refused, by the client or by the service. Nothing changed."""


class AccessError(DriftfrontError):
    """The key is missing, wrong, or not allowed to do this."""


class NotFoundError(DriftfrontError):
    """There is no such session or decision."""


class ConflictError(DriftfrontError):
    """The request contradicts what the service already holds."""


class UnavailableError(DriftfrontError):
    """No decision could be had in time. The request may still have taken effect."""


class ServiceError(DriftfrontError):
    """The service failed, or what answered is not the service."""


_BY_STATUS: dict[int, type[DriftfrontError]] = {
    401: AccessError,
    403: AccessError,
    404: NotFoundError,
    408: UnavailableError,
    409: ConflictError,
    413: InvalidRequestError,
    415: InvalidRequestError,
    422: InvalidRequestError,
    429: UnavailableError,
    502: UnavailableError,
    503: UnavailableError,
    504: UnavailableError,
}


def error_from_problem(
    status: int, problem: Mapping[str, Any], request_id: str | None = None
) -> DriftfrontError:
    """Translate a problem document, or the lack of one, into an exception."""
    kind = _BY_STATUS.get(status, ServiceError)
    code, detail = problem.get("code"), problem.get("detail")
    if not (isinstance(code, str) and isinstance(detail, str)):
        code, detail = "unexpected_response", f"The server answered HTTP {status}."
        # A proxy's 404 must not pass for "no such session".
        if kind in (NotFoundError, ConflictError, ServiceError):
            kind = ServiceError
            detail += " Check that the URL is that of a Driftfront service."
    return kind(detail, code=code, status=status, request_id=request_id)


def invalid(detail: str) -> InvalidRequestError:
    return InvalidRequestError(detail, code="invalid_request")
