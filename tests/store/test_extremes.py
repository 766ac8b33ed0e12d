"""No run of accepted requests damages a session, however extreme their values.

DRIFTFRONT_EXTREME_RUNS=50 makes the long form. tests/support/extremes.py makes the requests.
"""

import json
import math
import os
import random
from collections import Counter

import httpx
import pytest
from fastapi import FastAPI
from pydantic_core import to_json

from driftfront.api import routes
from driftfront.bandit import DEFAULT_POLICY, POLICY_NAMES
from driftfront.errors import ServiceError
from driftfront.sessions.state import relearning, snapshot
from driftfront.sessions.state.fold import SessionState
from tests.support.extremes import ROUTES, Caller
from tests.support.workers import Worker

RUNS, STEPS = int(os.environ.get("DRIFTFRONT_EXTREME_RUNS", 1)), 50
CASES = [
    (policy, seed)
    for policy in POLICY_NAMES
    for seed in range(RUNS * (4 if policy == DEFAULT_POLICY else 1))
]
# These leave nothing to check, or are /select under another name.
NOT_COVERED = ("DELETE /sessions/{session}", "POST /ofrep/")


def app_of(worker: Worker):
    app = FastAPI()
    for make in (*routes.DIRECT, *routes.ORDINARY):
        app.include_router(make(worker.sessions))
    return app


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} in {text[:2000]}"))


def send(worker, client, method, path, body):
    """The answer, or None if the request was refused as the caller's fault."""
    try:
        response = worker.run(client.request(method, path, json=body))
    except ServiceError as refusal:
        if refusal.status >= 500:
            raise
        return None
    return strict_json(response.content or "{}") if response.is_success else None


def check_state(state: SessionState):
    assert relearning.is_sound(state)
    saved = snapshot.dump(state)
    assert snapshot.dump(snapshot.load("session", saved)) == saved
    return saved


def checked_session(worker, other):
    session = strict_json(to_json(worker.read()))
    assert not session.get("notices")  # The safety net must hide nothing.
    counts, arms = session["counts"], session["arms"]
    assert min(counts.values()) >= 0
    assert sum(arm["pending"] for arm in arms) <= counts["pending"]
    assert sum(arm["total_samples"] for arm in arms) <= counts["learned"] + session["observations"]
    assert math.isclose(sum(arm["probability"] for arm in arms), 1)
    for arm in arms:
        assert 0 <= arm["samples"] < math.inf
        assert arm["pending"] <= arm["selected"] <= counts["selected"]
        # Null stands for what is not finite.
        assert None not in arm["total_mean"].values() or not arm["total_samples"]
        assert None not in arm["mean"].values() or arm["samples"] < 1
        for objective in session["config"]["objectives"]:
            (low, high), mean = objective["range"], arm["mean"][objective["name"]]
            rounding = max(1e-11 * max(-low, high), 1e-300)
            assert mean is None or low - rounding <= mean <= high + rounding
    mine, theirs = (w.run(w.sessions.read(w.session, check_state)) for w in (worker, other))
    assert mine == theirs
    return session


def test_every_writing_route_is_covered(worker):
    paths = app_of(worker).openapi()["paths"]
    offered = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    writing = {name for name in offered if not name.startswith(("GET", NOT_COVERED[1]))}
    assert writing - {NOT_COVERED[0]} == {" ".join(route) for route in ROUTES}


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "seed"), CASES)
def test_accepted_requests_leave_a_session_sound(new_worker, stored, policy, seed):
    rng, workers, accepted = (
        random.Random(f"{policy} {seed}"),
        [new_worker(), new_worker()],
        Counter(),
    )
    clients = [
        httpx.AsyncClient(transport=httpx.ASGITransport(app_of(each)), base_url="http://worker")
        for each in workers
    ]
    caller, name = Caller(rng, policy), workers[0].session
    assert send(workers[0], clients[0], "PUT", f"/sessions/{name}", caller.create())
    caller.config = checked_session(*workers)["config"]
    for step in range(STEPS):
        method, template = route = caller.next_route()
        body, who = ROUTES[route][1](caller), rng.randrange(2)
        if "{session}" not in template:
            body = body | {"session": name}
        print(step, *route, json.dumps(body)[:300])  # Shown if the test fails.
        path = template.format(session=name, unit=caller.unit())
        answer = send(workers[who], clients[who], method, path, body)
        accepted[answer is not None] += 1
        for made in (answer or {}).get("decisions", [answer or {}]):
            if "decision_id" in made:
                assert 0 < made["probability"] <= 1 + 1e-12
                caller.open_ids.append((made["decision_id"], made["arm"]))
        if rng.random() < 0.08:
            stored.pass_time(601)
        caller.config = checked_session(*workers)["config"]

    assert accepted[True] > STEPS / 2
    stored.pass_time(367 * 86_400)
    cold = new_worker()
    assert checked_session(cold, workers[0])["counts"]["pending"] == 0
    strict_json(to_json([cold.run(cold.sessions.history(name)), cold.log()]))
    cold.delete()
