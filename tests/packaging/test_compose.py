"""docker-compose.yml as Compose itself reads it, which needs no container engine."""

import json
import shutil
import subprocess

import pytest

from driftfront_cli.serve import serve
from tests.support.processes import REPOSITORY, clean_environment


def find_compose():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]):
            found = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
            if found.returncode == 0 and not found.stdout.startswith("1."):
                return command
    pytest.skip("Docker Compose 2 or later is not installed; install it, or Docker with it")


def compose_config(**variables):
    words = ["--env-file", "/dev/null", "--profile", "replay", "config", "--format", "json"]
    return subprocess.run(
        [*find_compose(), *words],
        cwd=REPOSITORY,
        env=clean_environment(variables),
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def project():
    result = compose_config(DRIFTFRONT_ADMIN_KEY="secret")
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def test_a_key_is_required():
    result = compose_config()
    assert result.returncode != 0
    assert "DRIFTFRONT_ADMIN_KEY" in result.stderr


def test_only_nginx_is_published_and_only_on_loopback(project):
    services = project["services"]
    ports = [
        (name, port["host_ip"]) for name in services for port in services[name].get("ports", ())
    ]
    assert ports == [("nginx", "127.0.0.1")]
    assert all(project["networks"][name]["internal"] for name in services["redis"]["networks"])


def test_the_replicas_are_given_settings_that_exist(project):
    replicas = project["services"]["driftfront"]
    assert replicas["deploy"]["replicas"] == 3
    assert set(replicas["environment"]) <= {each.envvar for each in serve.params}


def test_the_replay_client_is_built_with_every_package(project):
    build = project["services"]["replay"]["build"]
    assert build["args"] == {"PACKAGES": "requirements/runtime.txt"}
    assert "ARG PACKAGES=" in (REPOSITORY / build["dockerfile"]).read_text()


def test_the_redis_command_keeps_data_through_a_restart(project, start_redis):
    server = start_redis("--appendonly", "no", *project["services"]["redis"]["command"][1:])
    server.command("SET", "kept", "yes")
    server.stop()
    assert server.start().command("GET", "kept") == "yes"
