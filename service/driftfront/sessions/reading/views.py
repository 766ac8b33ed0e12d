"""A state in the words and units of its user."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from driftfront.bandit import pareto_front
from driftfront.evidence import Standing
from driftfront.sessions.schema import documents
from driftfront.sessions.state import contexts
from driftfront.sessions.state.circumstances import (
    NO_PREFERENCES,
    Preferences,
    circumstances,
    holdout_probabilities,
    probabilities,
)
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.tally import (
    ARM_ID,
    BUCKET_SUMS,
    PENDING,
    RECENTLY_SELECTED,
    SAMPLES,
    SELECTED,
)


def session_view(session: str, state: SessionState) -> documents.Session:
    """What `GET /sessions/{id}` answers."""
    document = documents.Session(
        id=session,
        created_at=state.created_ms / 1000,
        config=state.config,
        epoch=state.epoch,
        counts=cast("documents.Counts", state.head.counts()),
        observations=int(state.head.observations),
        changes=list(state.changes),
        arms=_arms(state),
        features=_features(state),
        lift=_lift(state),
    )
    if state.notices:
        document["notices"] = list(state.notices)
    return document


def prediction_view(
    preferences: Preferences, given: Mapping[str, Any] | None, state: SessionState
) -> documents.Prediction:
    """What a request with these options would meet."""
    context, held_out = circumstances(state, preferences)
    context = context._replace(features=contexts.accepted(given, state.declared, state.policy)[0])
    shares, constraints_met = probabilities(state, context, held_out)
    scale, (means, errors) = state.scale, state.policy.predict(context)
    columns = (scale.unscaled(means), scale.unscaled_errors(errors), shares)
    arms = [
        documents.PredictedArm(
            name=name,
            mean=scale.by_name(mean),
            standard_error=scale.by_name(error),
            probability=share,
        )
        for name, mean, error, share in zip(
            state.roster.names, *(column.tolist() for column in columns), strict=True
        )
    ]
    return documents.Prediction(arms=arms, constraints_met=constraints_met)


def history_view(state: SessionState) -> documents.HistoryBuckets:
    """Traffic and mean rewards over time, oldest first."""
    names, counts = state.roster.names_by_id, state.counts
    buckets = []
    for cells, by_id in state.history.buckets(counts[ARM_ID], counts[RECENTLY_SELECTED]):
        start, end, selected, learned, expired = cells[:BUCKET_SUMS]
        by_arm: Counter[str] = Counter()
        for arm_id in by_id.keys() & names.keys():
            by_arm[names[arm_id]] += by_id[arm_id]
        means = [total / learned if learned else np.nan for total in cells[BUCKET_SUMS:]]
        buckets.append(
            documents.HistoryBucket(
                start=start,
                end=end,
                selected=int(selected),
                by_arm=dict(by_arm),
                learned=int(learned),
                expired=int(expired),
                mean=state.scale.by_name(means),
            )
        )
    return documents.HistoryBuckets(buckets=buckets)


def _features(state: SessionState) -> list[documents.Feature]:
    names = state.roster.names
    return [
        documents.Feature(
            name=report.name,
            kind=report.kind,
            importance=float(report.importance),
            winners=[
                documents.Winner(
                    value=value, low=low, high=high, arm=names[row], probability=float(chance)
                )
                for value, low, high, row, chance in report.winners
            ],
        )
        for report in state.policy.features(state.context)
    ]


def _lift(state: SessionState) -> dict[str, documents.Lift] | None:
    if state.config.holdout is None:
        return None
    intervals = state.findings.evidence.lift(state.findings.ranges)
    return {
        name: cast("documents.Lift", interval._asdict())
        for name, interval in zip(state.scale.names, intervals, strict=True)
    }


def _standings(state: SessionState) -> list[Standing]:
    holdout = state.config.holdout
    held_out = holdout.share * holdout_probabilities(state, state.context) if holdout else 0.0
    return state.findings.evidence.standings(state.context.min_share + held_out)


def _arms(state: SessionState) -> list[documents.Arm]:
    scale = state.scale
    samples, scaled_means, scaled_errors = state.policy.estimates()
    known = ~np.isnan(scaled_means).any(axis=1)
    on_front = np.zeros(len(samples), np.bool_)
    if known.any():
        # Rounding keeps arms with equal means level, whatever order their sums were made in.
        compared = scaled_means[known][:, scale.optimised].round(12)
        on_front[known] = pareto_front(np.ascontiguousarray(compared))
    shares, _ = probabilities(state, *circumstances(state, NO_PREFERENCES))
    means = scale.unscaled(scaled_means).tolist()
    errors = scale.unscaled_errors(scaled_errors).tolist()
    with np.errstate(invalid="ignore", divide="ignore"):
        total_means = (state.sums / state.counts[SAMPLES][:, None]).tolist()
    counts, standings = state.counts.tolist(), _standings(state)
    return [
        documents.Arm(
            name=name,
            samples=int(count) if count.is_integer() else count,
            mean=scale.by_name(means[row]),
            standard_error=scale.by_name(errors[row]),
            on_front=bool(on_front[row]),
            standing=standings[row],
            probability=float(shares[row]),
            selected=counts[SELECTED][row],
            pending=counts[PENDING][row],
            total_samples=counts[SAMPLES][row],
            total_mean=scale.by_name(total_means[row]),
        )
        for row, (name, count) in enumerate(zip(state.roster.names, samples.tolist(), strict=True))
    ]
