"""Each way to install, into an empty environment, and then run from outside the checkout.

They download every dependency and take minutes, so they run only with CI=true.
"""

import json
import os
import re
import shlex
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


@pytest.fixture(autouse=True)
def remove_the_environment(tmp_path):
    """pytest keeps its recent folders, and each of these is hundreds of megabytes."""
    yield
    shutil.rmtree(tmp_path)


def run(*command, cwd, env=None):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=clean_environment(env),
        capture_output=True,
        text=True,
        timeout=1200,
        check=False,
    )
    assert result.returncode == 0, f"{command}:\n{result.stdout}\n{result.stderr}"
    return result.stdout


def check_that_it_serves(cleanup, folder, program, *words, env=None):
    service = Service(folder / "running", "--admin-key", KEY, env=env, command=(program, *words))
    cleanup.callback(service.close)
    service.start()
    replay = ("replay", "jcas", "--url", service.url, "--key", KEY, "--json")
    assert json.loads(run(program, *replay, cwd=service.folder, env=env))["steps"] > 0
    with Api(service.url) as api:
        assert [api.get(page).status_code for page in ("/", "/docs")] == [200, 200]
    return service


def install(folder, requirement):
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    scripts = folder / "venv" / "bin"
    # Held to the pins, so that somebody's new release cannot fail this test.
    run(scripts / "pip", "install", "-c", PINS, requirement, cwd=folder)
    return scripts / "driftfront"


def test_a_wheel(tmp_path, cleanup):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", REPOSITORY, cwd=tmp_path)
    (wheel,) = tmp_path.glob("driftfront-*.whl")
    program = install(tmp_path, wheel)
    check_that_it_serves(cleanup, tmp_path, program, "serve")
    assert "regret" in run(program, "compare", "synthetic", "--runs", "2", "--json", cwd=tmp_path)


def test_straight_from_git(tmp_path, cleanup):
    if not (REPOSITORY / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    check_that_it_serves(
        cleanup, tmp_path, install(tmp_path, f"git+{REPOSITORY.as_uri()}"), "serve"
    )


def build_image_in(root):
    """Follow docker/Dockerfile with `root` for `/`, as this user. Gives its settings."""
    text = (REPOSITORY / "docker" / "Dockerfile").read_text().replace("\\\n", " ")
    text = re.sub(r'(?<=[ ="])/(src|opt|data|home)\b', rf"{root}/\1", text)
    admitted = re.findall(r"^!(.+)", (REPOSITORY / ".dockerignore").read_text(), re.MULTILINE)
    settings = {"ENV": {}}
    for word, rest in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
        if word == "COPY" and not rest.startswith("--from"):
            *sources, target = rest.split()
            for source in sources:
                assert source in admitted, f".dockerignore keeps {source} out"
                if (REPOSITORY / source).is_dir():
                    junk = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(REPOSITORY / source, target, ignore=junk)
                else:
                    (root / target.rpartition("/")[0]).mkdir(parents=True, exist_ok=True)
                    shutil.copy(REPOSITORY / source, target)
        elif word == "RUN" and not rest.startswith("useradd"):
            run("sh", "-c", rest, cwd=root, env=settings["ENV"])
        elif word == "ENV":
            for name, _, value in (pair.partition("=") for pair in shlex.split(rest)):
                settings["ENV"][name] = value.replace("$PATH", os.environ["PATH"])
        elif word in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
            settings[word] = json.loads(rest[rest.index("[") :])
    return settings


def test_the_commands_of_the_image(tmp_path, cleanup):
    image = build_image_in(tmp_path)
    env = image["ENV"] | {"DRIFTFRONT_HOST": "127.0.0.1"}
    service = check_that_it_serves(cleanup, tmp_path, *image["ENTRYPOINT"], *image["CMD"], env=env)
    assert "Compiling" not in service.output()
    env["DRIFTFRONT_PORT"] = service.port
    run(*image["HEALTHCHECK"], cwd=tmp_path, env=env)
    assert service.stop() == 0
    with pytest.raises(AssertionError, match="No answer"):
        run(*image["HEALTHCHECK"], cwd=tmp_path, env=env)
