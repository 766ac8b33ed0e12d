"""From the service's JSON to typed results."""

from collections.abc import Mapping
from typing import Any, TypeVar

from driftfront_client import results
from driftfront_client.errors import error_from_problem

T = TypeVar("T")
Document = Mapping[str, Any]


def build(kind: type[T], document: Document, **nested: object) -> T:
    """Make a dataclass from those fields of `document` that it knows."""
    names: tuple[str, ...] = kind.__match_args__  # type: ignore[attr-defined]
    return kind(**{name: document[name] for name in names if name in document} | nested)


def decision(document: Document) -> results.Decision:
    return build(results.Decision, document, fallback=False)


def status(document: Document) -> str:
    return str(document["status"])


def reward_result(document: Document) -> results.RewardResult:
    if problem := document.get("error"):
        error = error_from_problem(problem["status"], problem)
        return results.RewardResult(document["decision_id"], "error", error)
    return results.RewardResult(document["decision_id"], document["status"])


def session(document: Document) -> results.Session:
    config = document["config"]
    return build(
        results.Session,
        document,
        config=build(
            results.Config,
            config,
            objectives=[build(results.Objective, item) for item in config["objectives"]],
            constraints=[build(results.Constraint, item) for item in config["constraints"]],
        ),
        counts=build(results.Counts, document["counts"]),
        changes=[build(results.Change, item) for item in document["changes"]],
        arms=[build(results.Arm, item) for item in document["arms"]],
    )


def session_summary(document: Document) -> results.SessionSummary:
    counts = document["counts"] and build(results.Counts, document["counts"])
    return build(results.SessionSummary, document, counts=counts)
