"""OpenFeature's remote evaluation protocol, OFREP: a session is a flag, and an arm a variant."""

import sys
from collections.abc import Mapping
from http import HTTPStatus
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import to_json
from typing_extensions import TypedDict

from driftfront.api import routing
from driftfront.api.openapi import Responses, example
from driftfront.errors import (
    InvalidRequestError,
    ServiceError,
    UnknownSessionError,
    UnsupportedMediaTypeError,
    quoted,
)
from driftfront.sessions.schema import documents
from driftfront.sessions.schema.fields import Identity, is_session_id
from driftfront.sessions.service import Sessions
from driftfront.sessions.state.fold import SessionState

_FLAGS = "/ofrep/v1/evaluate/flags"
_IN_METADATA = ("decision_id", "probability", "epoch", "constraints_met", "sticky", "holdout")
# Of other refusals the protocol has only 404 and 500. Its 429 makes a provider pause every flag,
# where ours is about one session.
_STATUSES = {401: 401, 403: 403, 429: 400}
_LONGEST_KEY_ECHOED = 256

FlagType = Literal["boolean", "string", "integer", "float", "number", "object"]
_VALUE_TYPES: dict[FlagType, tuple[type, ...]] = {
    "boolean": (bool,),
    "string": (str,),
    "integer": (int,),
    "float": (int, float),
    "number": (int, float),
    "object": (dict, list),
}


class EvaluationContext(BaseModel):
    """Every other field is a feature of the request."""

    model_config = ConfigDict(extra="allow")

    targetingKey: Annotated[
        Identity | None, BeforeValidator(lambda key: None if key == "" else key)
    ] = Field(default=None, description="The unit: a visitor, device or link.")
    driftfrontFlagType: Annotated[
        FlagType | None, BeforeValidator(lambda name: name.lower() if type(name) is str else name)
    ] = Field(default=None, description="Decide only if every arm's value has this type.")


class EvaluationRequest(BaseModel):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"context": {"targetingKey": "visitor-7"}}]}
    )

    context: EvaluationContext | None = None


class Evaluation(TypedDict):
    """`variant` is the arm, and `value` its payload or else its name."""

    key: str
    reason: Literal["SPLIT"]
    variant: str
    value: Any
    metadata: dict[str, str | float | bool]


class EvaluationFailure(TypedDict):
    key: str
    errorCode: Literal["FLAG_NOT_FOUND", "PARSE_ERROR", "INVALID_CONTEXT", "GENERAL"]
    errorDetails: str


_EXAMPLE = Evaluation(
    key="homepage",
    reason="SPLIT",
    variant="b",
    value="b",
    metadata={"decision_id": "Xy3kP0aQ81LmZc", "probability": 0.5},
)
_FAILURES = {
    400: "`PARSE_ERROR`, `INVALID_CONTEXT`, or `GENERAL`: the session is at one of its limits.",
    401: "The key is missing or wrong.",
    403: "The key may not decide for this session.",
    404: "`FLAG_NOT_FOUND`: there is no such session.",
    500: "`GENERAL`: the service cannot decide now.",
}


def ofrep_routes(sessions: Sessions) -> APIRouter:
    router = APIRouter(tags=["OpenFeature"])
    responses: Responses = {200: example(_EXAMPLE)}
    for status, description in _FAILURES.items():
        responses[status] = {"description": description, "model": EvaluationFailure}

    @router.post(_FLAGS + "/{session:path}", responses=responses)
    @routing.options(refusal=_refusal)
    async def evaluate_flag(
        session: Annotated[str, Path(examples=["homepage"])], body: EvaluationRequest
    ) -> Evaluation:
        """Choose an arm for an OpenFeature provider. Report its outcome to /reward."""
        if not is_session_id(session):
            raise UnknownSessionError(session[:_LONGEST_KEY_ECHOED])
        given = body.context or EvaluationContext()
        unit, features = given.targetingKey, given.model_extra or None
        if flag_type := given.driftfrontFlagType:
            _require_type(await sessions.read(session, _values), flag_type)
        made = await sessions.select(session, context=features, unit=unit)
        evaluation = _evaluation(session, made[0])
        if flag_type == "float" and type(evaluation["value"]) is int:
            evaluation["value"] = _as_float(evaluation["value"])
        return evaluation

    @router.post(_FLAGS, include_in_schema=False)
    @routing.options(refusal=_refusal)
    async def evaluate_all_flags(body: EvaluationRequest) -> Response:
        details = (
            "Flags cannot be evaluated in bulk, since each evaluation is a decision that must "
            f"then be played. Use a server provider, which calls {_FLAGS}/SESSION."
        )
        return _failure(HTTPStatus.BAD_REQUEST, errorCode="GENERAL", errorDetails=details)

    return router


def _value(arm: str, payload: object) -> object:
    return arm if payload is None else payload


def _values(state: SessionState) -> dict[str, object]:
    payloads = state.config.payloads or {}
    return {arm: _value(arm, payloads.get(arm)) for arm in state.roster.names}


def _require_type(values: Mapping[str, object], flag_type: FlagType) -> None:
    """A provider looks at the type only afterwards, and drops a decision that is then pending."""
    for arm, value in values.items():
        if type(value) not in _VALUE_TYPES[flag_type]:
            raise InvalidRequestError(
                f"context.driftfrontFlagType: the flag is read as {flag_type}, but the arm "
                f"{quoted(arm)} has the value {quoted(value)}. Read it as another type, or give "
                "every arm a payload of this one."
            )


def _as_float(number: int) -> float:
    """Python's provider does not take 2 for a float."""
    return float(number) if abs(number) <= sys.float_info.max else number


def _evaluation(session: str, decision: documents.Decision) -> Evaluation:
    fields: Mapping[str, Any] = decision
    return Evaluation(
        key=session,
        reason="SPLIT",
        variant=decision["arm"],
        value=_value(decision["arm"], fields.get("payload")),
        metadata={name: fields[name] for name in _IN_METADATA if name in fields},
    )


def _refusal(error: ServiceError, in_path: Mapping[str, str]) -> Response:
    status: int
    if isinstance(error, UnknownSessionError):
        status, code = HTTPStatus.NOT_FOUND, "FLAG_NOT_FOUND"
    elif _is_unreadable(error):
        status, code = HTTPStatus.BAD_REQUEST, "PARSE_ERROR"
    elif error.status in (413, 422):
        status, code = HTTPStatus.BAD_REQUEST, "INVALID_CONTEXT"
    else:
        status, code = _STATUSES.get(error.status, 500), "GENERAL"
    key = in_path.get("session", "")[:_LONGEST_KEY_ECHOED]
    return _failure(status, key=key, errorCode=code, errorDetails=str(error))


def _is_unreadable(error: ServiceError) -> bool:
    if isinstance(cause := error.__cause__, ValidationError):
        return not cause.errors()[0]["loc"]
    in_body = isinstance(error, InvalidRequestError) and str(error).startswith("body:")
    return in_body or isinstance(error, UnsupportedMediaTypeError)


def _failure(status: int, **document: str) -> Response:
    return Response(to_json(document), status, media_type="application/json")
