"""Runs the code of the client's page and the two guides against the real service."""

import asyncio
import json
import re
import shlex
import subprocess
from collections import Counter

import httpx
import pytest

from driftfront_client import DEFAULT_URL, Client
from tests.support.processes import REPOSITORY, require_tool, wait_until


@pytest.fixture
def client(service_url):
    with Client(service_url, deadline_s=30) as client:
        yield client


@pytest.fixture
def code_of(service_url, session_id):
    """A page's code, aimed at the test's service, with deadlines that a busy machine can meet."""

    def read(page, language="python"):
        text = (REPOSITORY / "docs" / page).read_text()
        code = "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))
        code = code.replace(DEFAULT_URL, service_url).replace("homepage", session_id)
        return re.sub(r"deadline_s=[\d.]+", "deadline_s=30", code)

    return read


def run(code):
    names = {}
    exec(code, names)
    return names


def test_the_clients_page_and_then_the_evaluation_page(
    code_of, client, service_url, session_id, run_cli, tmp_path
):
    run(code_of("sdk.md"))
    assert client.get_session(session_id).counts.learned == 102

    live, download, from_file = map(shlex.split, code_of("evaluation.md", "sh").splitlines())
    assert "102 learned" in run_cli(*live[1:], env={"DRIFTFRONT_URL": service_url}).stdout
    subprocess.run(
        [require_tool("curl"), "--noproxy", "*", *download[1:]], cwd=tmp_path, check=True
    )
    assert json.loads(run_cli(*from_file[1:]).stdout)["learned"] == 102


def test_the_ad_server_learns_clicks_revenue_and_silence(code_of, client):
    guide = run(code_of("guide-ad-server.md").replace("reward_window_s=600", "reward_window_s=2"))
    app, slot = guide["app"], guide["SLOT"]

    async def visit():
        transport = httpx.ASGITransport(app)
        async with (
            guide["lifespan"](app),
            httpx.AsyncClient(transport=transport, base_url="http://ads") as browser,
        ):

            async def show(ad, *events):
                shown = (await browser.get("/ad", params={"allowed": ad})).json()
                assert shown["ad"] == ad
                for event in events:
                    fields = {"impression": shown["impression"], "amount": 20}
                    (await browser.post(event, params=fields)).raise_for_status()

            await show("shoes", "/click", "/click", "/purchase")
            await show("shoes")
            await show("flights", "/not-shown")
            await guide["replace_campaign"]("insurance", "bicycles")
            await show("bicycles")
            for impression in ("fallback:1", "long-gone"):
                (await browser.post("/click", params={"impression": impression})).raise_for_status()

    asyncio.run(visit())
    wait_until(lambda: not client.get_session(slot).counts.pending, interval=0.2)
    assert {arm.name: arm.total_mean for arm in client.get_session(slot).arms} == {
        "shoes": pytest.approx({"click": 0.5, "revenue": 10}),
        "flights": {"click": None, "revenue": None},
        "bicycles": {"click": 0, "revenue": 0},
    }


def test_the_transmitter_raises_its_power_when_the_receiver_moves(code_of, client):
    guide = run(code_of("guide-transmitter.md"))
    near, far = (Counter(guide[name][-200:]).most_common(1)[0][0] for name in ("near", "far"))
    assert float(near) <= 25
    assert far == "40"
    assert client.get_session(guide["LINK"]).changes
