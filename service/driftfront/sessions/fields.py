"""The values that requests are made of, and their limits."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from driftfront.errors import quoted

MAX_ARMS = 1000
MAX_OBJECTIVES = 16
MAX_BATCH = 1000
MAX_NAME_LENGTH = 256

_SESSION_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._:-]{0,127}")


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid")


def _number_as_text(value: object) -> object:
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return str(value)
    return value


def is_session_id(text: str) -> bool:
    return _SESSION_ID.fullmatch(text) is not None


def _session_id(text: str) -> str:
    if not is_session_id(text):
        raise ValueError(
            f"{quoted(text)} is not a session id. Use 1 to 128 letters, digits or any of . _ : - "
            "and start with a letter or a digit"
        )
    return text


def text_up_to(length: int) -> tuple[object, ...]:
    """The annotations of a text for which a number may stand."""
    text = {"type": "string", "minLength": 1, "maxLength": length}
    return (
        Field(min_length=1, max_length=length),
        BeforeValidator(_number_as_text),
        WithJsonSchema({"anyOf": [text, {"type": "number"}]}, mode="validation"),
    )


Name = Annotated[str, *text_up_to(MAX_NAME_LENGTH)]
SessionId = Annotated[
    str,
    BeforeValidator(_number_as_text),
    AfterValidator(_session_id),
    WithJsonSchema({"type": "string", "pattern": f"^{_SESSION_ID.pattern}$"}),
]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
ArmNames = Annotated[list[Name], Field(max_length=MAX_ARMS)]
Weights = Annotated[dict[str, Annotated[Number, Field(ge=0)]], Field(max_length=MAX_OBJECTIVES)]
