"""A request's context, on its way to the policy and to the log, and back from the log."""

from collections.abc import Mapping
from typing import Any

from pydantic_core import from_json, to_json

from driftfront.bandit import Features, Policy, PolicyError, flatten, without_ignored
from driftfront.errors import InvalidRequestError
from driftfront.sessions.state.checks import require_support

Declared = Mapping[str, str]


def accepted(
    context: Mapping[str, Any] | None, declared: Declared, policy: Policy
) -> tuple[Features | None, bytes]:
    """Its features, and the JSON to store, which lacks what is ignored."""
    if context is None:
        return None, b""
    if context and not policy.honours_context:
        require_support(policy, "context", honoured=False)
    try:
        features = flatten(context, declared)
    except PolicyError as error:
        raise InvalidRequestError(f"{error}.") from None
    return features or None, to_json(without_ignored(context, declared) if declared else context)


def features_of(stored: bytes, declared: Declared) -> Features | None:
    """The features of a stored context. Raises PolicyError if it no longer fits `declared`."""
    if not stored:
        return None
    if not isinstance(context := from_json(stored), dict):
        raise ValueError("a context is not an object")
    return flatten(context, declared) or None
