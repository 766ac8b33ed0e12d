"""OpenFeature's own providers, for Python and for Node, against the real service."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from openfeature import api
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext
from openfeature.hook import Hook

from driftfront_client import DEFAULT_URL
from tests.ofrep.keys import ADMIN_KEY, CLIENT_KEY, NARROW_KEY, READ_KEY
from tests.support.processes import REPOSITORY, clean_environment, give_up, require_tool

NODE_FOLDER = Path(__file__).parent / "node"
KINDS = {str: "String", bool: "Boolean", int: "Integer", float: "Float", dict: "Object"}


def node(*words, env=None):
    program = require_tool("node")
    if not (NODE_FOLDER / "node_modules").is_dir():
        give_up("OpenFeature's packages are not installed: run `npm ci` in tests/ofrep/node")
    return subprocess.check_output([program, *words], cwd=NODE_FOLDER, env=env)


def with_node(url, key, hooked, calls):
    typed = [(re.sub("Integer|Float", "Number", KINDS[type(call[1])]), *call) for call in calls]
    asked = {"url": url, "key": key, "hooked": hooked, "calls": typed}
    return json.loads(node("evaluate.js", json.dumps(asked)))


class StateTheType(Hook):
    def before(self, hook_context, hints):
        return EvaluationContext(attributes={"driftfrontFlagType": hook_context.flag_type.value})


def with_python(url, key, hooked, calls):
    headers = {"Authorization": f"Bearer {key}"}
    provider = OFREPProvider(url, headers_factory=lambda: headers, timeout=30)
    provider.session.trust_env = False
    api.set_provider_and_wait(provider)
    client = api.get_client()
    client.add_hooks([StateTheType()] if hooked else [])
    with provider.session:
        for flag, default, context in calls:
            attributes = {name: value for name, value in context.items() if name != "targetingKey"}
            get = getattr(client, f"get_{KINDS[type(default)].lower()}_details")
            got = get(flag, default, EvaluationContext(context.get("targetingKey"), attributes))
            yield {
                "value": got.value,
                "variant": got.variant,
                "metadata": got.flag_metadata,
                "error": got.error_code and got.error_code.value,
            }
    api.clear_providers()


@pytest.fixture(params=[with_python, with_node], ids=["python", "node"])
def in_turn(request, locked_url):
    """Gives each (flag, default, context) to one provider."""

    def call(*calls, key=CLIENT_KEY, hooked=False):
        return [SimpleNamespace(**got) for got in request.param(locked_url, key, hooked, calls)]

    return call


@pytest.fixture
def evaluate(in_turn, session_id):
    def call(default="default", key=CLIENT_KEY, flag=session_id, **context):
        return in_turn((flag, default, context), key=key)[0]

    return call


def test_a_decision_is_made_kept_for_its_visitor_and_rewarded(evaluate, admin, session_id):
    admin.create_session(session_id, ["a", "b"], ["click"], sticky_s=600)
    features = {"device": "phone", "basket": {"total": 31.5}, "tags": ["new"]}
    first, again = (evaluate(targetingKey="visitor", **features) for _ in range(2))
    assert (first.error, first.value) == (None, first.variant)
    assert (again.variant, again.metadata) == (first.variant, first.metadata)
    assert admin.reward(session_id, unit="visitor", reward=[1]) == "learned"

    (logged,) = admin.decisions(session_id)
    assert (logged.arm, logged.context) == (first.variant, features)
    assert logged.decision_id == first.metadata["decision_id"]
    assert logged.probability == first.metadata["probability"]
    later = evaluate(targetingKey="visitor")
    assert (later.variant, later.metadata["sticky"]) == (first.variant, True)


@pytest.mark.parametrize(
    ("payload", "default"),
    [(False, True), (0, 9), (2.0, 0.5), ("", "default"), ({"a": [1, None]}, {}), (None, "default")],
)
def test_the_value_is_the_payload_or_else_the_name(evaluate, admin, session_id, payload, default):
    admin.create_session(session_id, ["only"], ["click"], payloads={"only": payload})
    got = evaluate(default)
    assert (got.error, got.variant) == (None, "only")
    assert got.value == ("only" if payload is None else payload)


def test_each_error_has_its_code_and_gives_the_default(evaluate, admin, session_id):
    admin.create_session(session_id, ["a"], ["click"])
    failures = [
        ("FLAG_NOT_FOUND", evaluate(flag="no-such-session")),
        ("INVALID_CONTEXT", evaluate(**{f"feature{n}": n for n in range(200)})),
        *(("GENERAL", evaluate(key=key)) for key in ("wrong", READ_KEY, NARROW_KEY)),
    ]
    assert admin.get_session(session_id).counts.selected == 0
    admin.select_batch(session_id, 10)
    failures.append(("GENERAL", evaluate()))
    assert [(got.error, got.value) for _, got in failures] == [
        (code, "default") for code, _ in failures
    ]


def test_a_session_at_its_limit_pauses_no_other_flag(in_turn, admin, session_id):
    full, other = (admin.create_session(session_id + end, ["a"], ["click"]).id for end in "12")
    admin.select_batch(full, 10)
    got = in_turn((full, "default", {}), (other, "default", {}))
    assert [(each.error, each.value) for each in got] == [("GENERAL", "default"), (None, "a")]


@pytest.mark.parametrize(
    ("payloads", "right", "wrong"),
    [
        (None, ["default"], [False, 0, 0.5, {}]),
        ({"a": True, "b": False}, [False], ["default", 0, 0.5, {}]),
        ({"a": 2, "b": 3}, [0, 0.5], ["default", False, {}]),
        ({"a": {"size": 1}, "b": [1]}, [{}], ["default", False, 0]),
        ({"a": {"size": 1}}, [], ["default", {}]),
    ],
)
def test_with_the_hook_a_wrong_type_decides_nothing(
    in_turn, admin, session_id, payloads, right, wrong
):
    # This policy refuses a context, so the type cannot have been taken for a feature.
    admin.create_session(session_id, ["a", "b"], ["click"], payloads=payloads, policy="uniform")
    got = in_turn(*((session_id, default, {}) for default in right + wrong), hooked=True)
    assert [each.error for each in got] == [None] * len(right) + ["INVALID_CONTEXT"] * len(wrong)
    assert admin.get_session(session_id).counts.selected == len(right)


def test_the_page_on_other_languages(admin, locked_url, session_id):
    text = (REPOSITORY / "docs" / "other-languages.md").read_text().replace("homepage", session_id)
    text = text.replace(DEFAULT_URL, locked_url).replace("localhost:8000", locked_url)
    code = dict(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL))
    env = clean_environment({"DRIFTFRONT_KEY": CLIENT_KEY, "no_proxy": "*"})
    curl = f"{require_tool('curl')} -sSf -H 'X-API-Key: {ADMIN_KEY}'"
    subprocess.run(["sh", "-c", code["sh"].replace("curl", curl)], env=env, check=True)

    titles = (b"Welcome", b"Save today")
    assert subprocess.check_output([sys.executable, "-c", code["python"]], env=env).startswith(
        titles
    )
    assert node("--input-type=module", "-e", code["js"], env=env).strip() in titles
    counts = admin.get_session(session_id).counts
    assert (counts.selected, counts.learned) == (2, 1)
