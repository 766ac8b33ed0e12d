"""The README and the reference pages say what the product does."""

import json
import re
import shlex
import subprocess

import pytest

from driftfront import errors
from driftfront_cli.main import main
from driftfront_cli.serve import serve
from tests.support.api import Api
from tests.support.processes import REPOSITORY, require_tool

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def text_of(page):
    return (REPOSITORY / page).read_text()


def shell_code(page):
    return "\n".join(re.findall(r"```sh\n(.*?)```", text_of(page), re.DOTALL))


@pytest.fixture
def run_curls(service_url, session_id):
    def run(page):
        code = (
            shell_code(page).replace("localhost:8000", service_url).replace("homepage", session_id)
        )
        curl = f"curl() {{ {require_tool('curl')} -sS --noproxy '*' --fail \"$@\"; echo; }}"
        output = subprocess.check_output(["sh", "-ec", f"{curl}\n{code}"], text=True)
        return [json.loads(line) for line in output.splitlines() if line.startswith("{")], output

    return run


def test_the_readmes_example(run_curls):
    (session, decision, reward), _ = run_curls("README.md")
    shown = re.findall(r"^# (\{.*)", text_of("README.md").replace("...", ""), re.MULTILINE)
    promised_decision, promised_reward = map(json.loads, shown)
    assert decision["arm"] in session["config"]["arms"]
    assert decision | {"arm": "b"} == pytest.approx(promised_decision, abs=0.001)
    assert reward == promised_reward


def test_the_api_pages_examples(run_curls):
    answers, output = run_curls("docs/api.md")
    statuses = [answer["status"] for answer in answers if "status" in answer]
    assert statuses == ["pending", "learned", "cancelled", "learned"]
    assert re.findall(r"^\d,([^,]+),", output, re.MULTILINE) == ["v1", "page.0", "page.1"]


def test_the_backup_example_beside_a_running_service(start_service, run_cli, tmp_path):
    service = start_service("--data-dir", tmp_path / "driftfront-data")
    with Api(service.url) as api:
        api.create("kept")
        api.select("kept", "x")
    for line in shell_code("docs/operations.md").splitlines():
        assert "1 session(s) with 1 pending" in run_cli(*shlex.split(line)[1:]).stdout


def test_every_route_error_and_metric_is_in_the_manual(service_url):
    with Api(service_url) as api:
        paths = api.get("/openapi.json").json()["paths"]
        metrics = re.findall(r"# TYPE (\w+) (?:counter|histogram)", api.get("/metrics").text)
    names = [path.replace("{session}", "{id}") for path in paths]
    names += [kind.code for kind in errors.ServiceError.__subclasses__()]
    assert [name for name in names if f"{name}`" not in text_of("docs/api.md")] == []
    assert set(re.findall(r"`(driftfront_\w+)`", text_of("docs/operations.md"))) == set(metrics)


def test_every_command_and_setting_is_in_the_manual_with_its_default():
    page = text_of("docs/cli.md")
    assert [name for name in main.list_commands(None) if f"`{name}" not in page] == []
    for option in serve.params:
        (row,) = re.findall(rf"^\| [^|]*`{option.opts[0]}`[^|]*\|([^|]*)\|", page, re.MULTILINE)
        has_default = type(option.default) in (str, int, float)
        assert row.strip(" `") == (str(option.default) if has_default else "")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_listed_and_its_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in text_of("README.md")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
