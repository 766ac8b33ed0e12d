"""Each way to install, into an environment of its own, and then run from outside the checkout.

They download every dependency and take minutes, so they run only with CI=true.
"""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.api import Api
from tests.support.processes import REPOSITORY, clean_environment
from tests.support.service import Service

pytestmark = pytest.mark.skipif(
    os.environ.get("CI") != "true", reason="it installs from the network; set CI=true to run it"
)

KEY = "admin-key-0123456789abcdef"
PINS = REPOSITORY / "requirements" / "runtime.txt"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """One environment: the first test fills it with the dependencies, which takes the longest."""
    folder = tmp_path_factory.mktemp("installs")
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    yield folder / "venv" / "bin"
    shutil.rmtree(folder)  # Hundreds of megabytes, which pytest would keep.


def run(*command, cwd):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=clean_environment(),
        capture_output=True,
        text=True,
        timeout=1200,
        check=False,
    )
    assert result.returncode == 0, f"{command}:\n{result.stdout}\n{result.stderr}"
    return result.stdout


def check_that_it_serves(cleanup, folder, program):
    service = Service(folder / "running", "--admin-key", KEY, command=(program, "serve"))
    cleanup.callback(service.close)
    service.start()
    replay = ("replay", "jcas", "--url", service.url, "--key", KEY, "--json")
    assert json.loads(run(program, *replay, cwd=service.folder))["steps"] > 0
    with Api(service.url) as api:
        assert [api.get(page).status_code for page in ("/", "/docs")] == [200, 200]


def install(scripts, requirement):
    run(scripts / "pip", "uninstall", "--yes", "driftfront", cwd=scripts)
    assert not (scripts / "driftfront").exists()
    # Held to the pins, so that somebody's new release cannot fail this test.
    run(scripts / "pip", "install", "--no-compile", "-c", PINS, requirement, cwd=scripts)
    return scripts / "driftfront"


def test_a_wheel(scripts, tmp_path, cleanup):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", REPOSITORY, cwd=tmp_path)
    (wheel,) = tmp_path.glob("driftfront-*.whl")
    program = install(scripts, wheel)
    check_that_it_serves(cleanup, tmp_path, program)
    assert "regret" in run(program, "compare", "synthetic", "--runs", "2", "--json", cwd=tmp_path)


def test_straight_from_git(scripts, tmp_path, cleanup):
    if not (REPOSITORY / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    check_that_it_serves(cleanup, tmp_path, install(scripts, f"git+{REPOSITORY.as_uri()}"))
