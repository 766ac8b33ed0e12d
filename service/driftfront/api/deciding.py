"""The routes that decide and report. FastAPI describes them; the gateway calls them directly."""

from collections.abc import Sequence
from typing import Any, Literal

from fastapi import APIRouter, Response
from pydantic_core import to_json

from driftfront.api import examples, requests, routing
from driftfront.api.admission import Turns
from driftfront.api.openapi import answers
from driftfront.api.sending import SLICE_BYTES, PiecedJson
from driftfront.errors import ServiceError
from driftfront.sessions.lanes.observing import Observation, Source
from driftfront.sessions.lanes.reporting import CANCEL, CANCEL_UNLESS_USED, Report
from driftfront.sessions.schema import documents
from driftfront.sessions.service import Sessions
from driftfront.sessions.state.circumstances import Preferences

_Outcomes = Sequence[documents.Status | ServiceError]

_DECISION = {
    "decision_id": "visit-1",
    "arm": "b",
    "probability": 0.5,
    "epoch": 0,
    "constraints_met": True,
}


def deciding_routes(sessions: Sessions) -> APIRouter:
    """A client key may call them."""
    router = APIRouter(tags=["Decide and report"])
    turns = Turns()

    @router.post("/select", responses=answers(_DECISION, 429))
    async def select(body: requests.SelectRequest) -> documents.Decision:
        """Choose an arm. The decision is pending until it is rewarded, cancelled or expires."""
        made = await sessions.select(
            body.session,
            1,
            None if body.decision_id is None else [body.decision_id],
            body.eligible,
            body.weights,
            worth=body.worth,
            context=body.context,
            unit=body.unit,
        )
        return made[0]

    @router.post("/reward", responses=answers({"status": "learned"}))
    async def reward(body: requests.RewardRequest) -> documents.Acknowledgement:
        """Report the outcome of a decision, whole or in part. Repeating a report is safe."""
        report = (body.decision_id, body.reward, body.unit, body.event_id)
        return _only(await sessions.report(body.session, (report,)))

    @router.post("/cancel", responses=answers({"status": "cancelled"}))
    async def cancel(body: requests.CancelRequest) -> documents.Acknowledgement:
        """Say that the arm was never played, so that nothing is learned."""
        report = (
            body.decision_id,
            CANCEL_UNLESS_USED if body.unless_used else CANCEL,
            body.unit,
            body.event_id,
        )
        return _only(await sessions.report(body.session, (report,)))

    @router.post("/observe", responses=answers({"status": "learned"}))
    async def observe(body: requests.ObserveRequest) -> documents.Acknowledgement:
        """Learn from a play made elsewhere."""
        play = Observation(
            arm=body.arm,
            reward=body.reward,
            context=body.context,
            observation_id=body.observation_id,
        )
        return _only((await sessions.observe(body.session, (play,))).outcomes)

    ranked = answers({"decisions": [_DECISION | {"position": 0}]}, 429)

    @router.post("/rank", response_model=documents.Decisions, responses=ranked)
    async def rank(body: requests.RankRequest) -> documents.Decisions | Response:
        """Choose distinct arms for the places of one page. Each is a decision to be rewarded."""
        return await _several(sessions, body, unit=body.unit, ranked=True)

    @router.post("/predict", responses=answers(examples.PREDICTION))
    @routing.options(changes_nothing=True)
    async def predict(body: requests.PredictRequest) -> documents.Prediction:
        """Each arm's predicted means and its probability for such a request. It changes nothing."""
        preferences = Preferences(body.eligible, body.weights, body.worth)
        async with turns.of(body.session):
            return await sessions.predict(body.session, preferences, body.context)

    _add_batch_routes(router, sessions)
    return router


def _add_batch_routes(router: APIRouter, sessions: Sessions) -> None:
    selected = answers({"decisions": [_DECISION]}, 429)

    @router.post("/select/batch", response_model=documents.Decisions, responses=selected)
    @routing.options(max_values=routing.MANY_VALUES)
    async def select_batch(body: requests.SelectBatchRequest) -> documents.Decisions | Response:
        """Make several decisions at once: all of them, or none."""
        return await _several(sessions, body, contexts=body.contexts)

    learned = {"results": [{"decision_id": "page-1.0", "status": "learned"}]}

    @router.post("/reward/batch", responses=answers(learned))
    async def reward_batch(body: requests.RewardBatchRequest) -> documents.RewardResults:
        """Report several outcomes. Each gets its own status or error, in the order sent."""
        reports = [
            (item.get("decision_id"), item["reward"], item.get("unit"), item.get("event_id"))
            for item in body.rewards
        ]
        return _results(reports, await sessions.report(body.session, reports))

    cancelled = {"results": [{"decision_id": "slate-1.0", "status": "cancelled"}]}

    @router.post("/cancel/batch", responses=answers(cancelled))
    async def cancel_batch(body: requests.CancelBatchRequest) -> documents.RewardResults:
        """Cancel several decisions. Each gets its own status or error, in the order sent."""
        reports = [(decision_id, CANCEL, None, None) for decision_id in body.decision_ids]
        return _results(reports, await sessions.report(body.session, reports))

    @router.post("/observe/batch", responses=answers({"results": [{"status": "learned"}]}))
    @routing.options(max_values=routing.MANY_VALUES)
    async def observe_batch(body: requests.ObserveBatchRequest) -> documents.ObservationResults:
        """Learn from history. A batch is one moment: its order means nothing."""
        source = None if body.source is None else Source(body.source, body.sequence or 0)
        outcomes, sequence = await sessions.observe(
            body.session, body.observations, at_once=True, source=source
        )
        answer = documents.ObservationResults(
            results=[
                {"status": outcome}
                if isinstance(outcome, str)
                else {"status": "error", "error": _refusal(outcome)}
                for outcome in outcomes
            ]
        )
        if sequence is not None:
            answer["sequence"] = sequence
        return answer


async def _several(
    sessions: Sessions, body: requests.SeveralDecisions, **more: Any
) -> documents.Decisions | Response:
    shared = (body.session, body.count, body.ids(), body.eligible, body.weights)
    made = await sessions.select(*shared, worth=body.worth, context=body.context, **more)
    return _with_payloads(made) if made and "payload" in made[0] else {"decisions": made}


def _with_payloads(made: list[documents.Decision]) -> documents.Decisions | Response:
    """A batch may repeat a payload into 16 MB of answer, so each is written out only once."""
    payloads = {decision["arm"]: decision.get("payload") for decision in made}
    endings = {arm: b',"payload":%b}' % to_json(payload) for arm, payload in payloads.items()}
    if sum(len(endings[decision["arm"]]) for decision in made) <= SLICE_BYTES:
        return {"decisions": made}
    pieces = [b'{"decisions":[']
    for decision in made:
        pieces += to_json(decision, exclude={"payload"})[:-1], endings[decision["arm"]], b","
    pieces[-1] = b"]}"
    return PiecedJson(pieces)


def _only(outcomes: _Outcomes) -> documents.Acknowledgement:
    if isinstance(outcome := outcomes[0], ServiceError):
        raise outcome
    return {"status": outcome}


def _results(reports: Sequence[Report], outcomes: _Outcomes) -> documents.RewardResults:
    return {
        "results": [
            {"decision_id": report[0], "status": outcome}
            if report[0] and isinstance(outcome, str)
            else _unusual_result(report, outcome)
            for report, outcome in zip(reports, outcomes, strict=True)
        ]
    }


def _unusual_result(
    report: Report, outcome: documents.Status | ServiceError
) -> documents.RewardResult:
    decision_id, _, unit, _ = report
    status: documents.Status | Literal["error"] = outcome if isinstance(outcome, str) else "error"
    result: documents.RewardResult = (
        {"unit": unit, "status": status}
        if unit
        else {"decision_id": str(decision_id), "status": status}
    )
    if isinstance(outcome, ServiceError):
        result["error"] = _refusal(outcome)
    return result


def _refusal(error: ServiceError) -> documents.Refusal:
    return documents.Refusal(status=error.status, code=error.code, detail=str(error))
