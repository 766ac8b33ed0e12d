"""Prometheus metrics. No label holds a session, an arm or any other text of a caller's."""

import os
from functools import cache

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    generate_latest,
    multiprocess,
)

_registry = CollectorRegistry()

_request_seconds = Histogram(
    "driftfront_request_seconds",
    "Time to answer a request.",
    ["route", "status"],
    buckets=(0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5),
    registry=_registry,
)
_decisions = Counter(
    "driftfront_decisions",
    "Decisions made (selected) and settled (learned, expired, cancelled).",
    ["outcome"],
    registry=_registry,
)
selected, learned, expired, cancelled = (
    _decisions.labels(outcome) for outcome in ("selected", "learned", "expired", "cancelled")
)
observations = Counter(
    "driftfront_observations", "Plays learned through /observe.", registry=_registry
)
changes = Counter("driftfront_changes", "Changes detected.", registry=_registry)
redis_errors = Counter(
    "driftfront_redis_errors", "Calls to Redis that failed or were refused.", registry=_registry
)
shed_requests = Counter(
    "driftfront_shed_requests", "Requests refused because of overload.", registry=_registry
)


@cache
def _timer(route: str, status: int) -> Histogram:
    return _request_seconds.labels(route, status)


def time_request(route: str, status: int, seconds: float) -> None:
    """`route` is a route's template, never a caller's path."""
    _timer(route, status).observe(seconds)


def render() -> bytes:
    """The metrics of every worker of this replica, in the text format."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    merged = CollectorRegistry()
    multiprocess.MultiProcessCollector(merged)  # type: ignore[no-untyped-call]
    return generate_latest(merged)
