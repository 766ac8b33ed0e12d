"""The Python client of the Driftfront decision service."""

from driftfront_client._endpoint import DEFAULT_URL
from driftfront_client.async_client import AsyncClient
from driftfront_client.client import Client
from driftfront_client.errors import (
    AccessError,
    ConflictError,
    DriftfrontError,
    InvalidRequestError,
    NotFoundError,
    ServiceError,
    UnavailableError,
)
from driftfront_client.results import (
    Arm,
    Change,
    Config,
    Constraint,
    Counts,
    Decision,
    HistoryBucket,
    LoggedDecision,
    Objective,
    RewardResult,
    Session,
    SessionSummary,
)

__all__ = [
    "DEFAULT_URL",
    "AccessError",
    "Arm",
    "AsyncClient",
    "Change",
    "Client",
    "Config",
    "ConflictError",
    "Constraint",
    "Counts",
    "Decision",
    "DriftfrontError",
    "HistoryBucket",
    "InvalidRequestError",
    "LoggedDecision",
    "NotFoundError",
    "Objective",
    "RewardResult",
    "ServiceError",
    "Session",
    "SessionSummary",
    "UnavailableError",
]
