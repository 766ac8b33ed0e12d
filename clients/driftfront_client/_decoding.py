"""From the service's JSON to typed results."""

from collections.abc import Mapping
from typing import Any, TypeVar

from driftfront_client import results
from driftfront_client.errors import DriftfrontError, error_from_problem

T = TypeVar("T")
Document = Mapping[str, Any]


def build(kind: type[T], document: Document, **nested: object) -> T:
    """Make a dataclass from those fields of `document` that it knows."""
    names: tuple[str, ...] = kind.__match_args__  # type: ignore[attr-defined]
    return kind(**{name: document[name] for name in names if name in document} | nested)


def decision(document: Document) -> results.Decision:
    return build(results.Decision, document, fallback=False)


def decisions(document: Document) -> list[results.Decision]:
    return [decision(item) for item in document["decisions"]]


def prediction(document: Document) -> results.Prediction:
    arms = [build(results.PredictedArm, item) for item in document["arms"]]
    return build(results.Prediction, document, arms=arms)


def status(document: Document) -> str:
    return str(document["status"])


def observation_results(document: Document) -> results.ObservationResults:
    listed = results.ObservationResults(
        results.ObservationResult(item["status"], error_in(item)) for item in document["results"]
    )
    listed.sequence = document.get("sequence")
    return listed


def error_in(item: Document) -> DriftfrontError | None:
    problem = item.get("error")
    return error_from_problem(problem["status"], problem) if problem else None


def session(document: Document) -> results.Session:
    lift = document.get("lift")
    return build(
        results.Session,
        document,
        config=_config(document["config"]),
        counts=build(results.Counts, document["counts"]),
        changes=[build(results.Change, item) for item in document["changes"]],
        arms=[build(results.Arm, item) for item in document["arms"]],
        features=[_feature(item) for item in document.get("features") or ()],
        lift=lift and {name: build(results.Lift, item) for name, item in lift.items()},
        notices=[build(results.Notice, item) for item in document.get("notices", ())],
    )


def _config(document: Document) -> results.Config:
    holdout = document.get("holdout")
    return build(
        results.Config,
        document,
        objectives=[build(results.Objective, item) for item in document["objectives"]],
        constraints=[build(results.Constraint, item) for item in document["constraints"]],
        holdout=holdout and build(results.Holdout, holdout),
    )


def _feature(document: Document) -> results.Feature:
    winners = [build(results.Winner, item) for item in document.get("winners", ())]
    return build(results.Feature, document, winners=winners)


def session_summary(document: Document) -> results.SessionSummary:
    counts = document["counts"] and build(results.Counts, document["counts"])
    return build(results.SessionSummary, document, counts=counts)
