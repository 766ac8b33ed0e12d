"""The route's answers, as the protocol's description has them."""

import httpx
import pytest

from tests.ofrep.keys import CLIENT_KEY, NARROW_KEY

FLAGS = "/ofrep/v1/evaluate/flags"


@pytest.fixture
def post(locked_url, admin, session_id):
    admin.create_session(session_id, ["a"], ["click"])

    def send(body, flag=f"/{session_id}", key=CLIENT_KEY, kind="application/json"):
        headers = {"X-API-Key": key, "Content-Type": kind}
        url = locked_url + FLAGS + flag
        return httpx.post(url, content=body, headers=headers, trust_env=False, timeout=30)

    return send


def failure(response):
    assert response.headers["content-type"] == "application/json"
    document = response.json()
    assert document["errorDetails"]
    return response.status_code, document["errorCode"]


@pytest.mark.parametrize(
    "body",
    [
        "{}",
        '{"context": null}',
        '{"context": {}, "added_later": 1}',
        '{"context": {"targetingKey": ""}}',
        '{"context": {"targetingKey": 7, "session": "other", "model_config": 1}}',
    ],
)
def test_a_success(post, session_id, body):
    answer = post(body).raise_for_status().json()
    metadata = answer.pop("metadata")
    assert answer == {"key": session_id, "reason": "SPLIT", "variant": "a", "value": "a"}
    assert metadata["probability"] == 1
    assert {type(value) for value in metadata.values()} <= {str, int, float, bool}


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("{", "PARSE_ERROR"),
        ("[]", "PARSE_ERROR"),
        (b'{"context": {"a": "\\ud800"}}', "PARSE_ERROR"),
        ('{"context": "phone"}', "INVALID_CONTEXT"),
        ('{"context": {"targetingKey": ["u"]}}', "INVALID_CONTEXT"),
        ('{"context": {"driftfrontFlagType": "text"}}', "INVALID_CONTEXT"),
        ('{"context": {"driftfrontFlagType": ["string"]}}', "INVALID_CONTEXT"),
        ('{"context": {"basket": NaN}}', "INVALID_CONTEXT"),
        (f'{{"context": {{"targetingKey": "{"u" * 300}"}}}}', "INVALID_CONTEXT"),
        (f'{{"context": {{"note": "{"x" * 9000}"}}}}', "INVALID_CONTEXT"),
    ],
    ids=lambda value: str(value)[:36],
)
def test_a_bad_request_is_a_400_and_decides_nothing(post, admin, session_id, body, code):
    response = post(body)
    assert (failure(response), response.json()["key"]) == ((400, code), session_id)
    assert admin.get_session(session_id).counts.selected == 0


@pytest.mark.parametrize("flag", ["absent", "not a session", "with/slash", "é"])
def test_any_flag_that_is_no_session_is_not_found(post, flag):
    response = post("{}", f"/{flag}")
    assert (failure(response), response.json()["key"]) == ((404, "FLAG_NOT_FOUND"), flag)


def test_the_other_refusals(post, admin, session_id):
    assert failure(post("{}", kind="text/plain")) == (400, "PARSE_ERROR")
    assert failure(post("{}", key="wrong")) == (401, "GENERAL")
    assert failure(post("{}", key=NARROW_KEY)) == (403, "GENERAL")
    assert failure(post("{}", flag="")) == (400, "GENERAL")
    admin.select_batch(session_id, 10)
    full = post("{}")
    assert failure(full) == (400, "GENERAL")
    assert "pending" in full.json()["errorDetails"]


def test_a_policy_that_takes_no_context_still_takes_a_targeting_key(post, admin, session_id):
    flag = "/" + admin.create_session(f"{session_id}.2", ["a"], ["click"], policy="uniform").id
    assert post('{"context": {"targetingKey": "u"}}', flag).status_code == 200
    assert failure(post('{"context": {"device": "phone"}}', flag)) == (400, "INVALID_CONTEXT")


def test_a_store_that_is_down_is_a_general_error(start_redis, start_service):
    store = start_redis()
    service = start_service("--redis-url", store.url, "--redis-timeout", 1)
    store.kill()
    response = httpx.post(f"{service.url}{FLAGS}/any", json={}, trust_env=False, timeout=30)
    assert failure(response) == (500, "GENERAL")
