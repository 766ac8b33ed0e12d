"""docker-compose.yml, as far as it can be checked without a container engine."""

import re

import yaml

from driftfront_cli.serve import serve
from tests.support.processes import REPOSITORY

COMPOSE = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def test_only_nginx_is_published_and_a_key_is_required():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["nginx"]
    assert all(COMPOSE["networks"][name]["internal"] for name in SERVICES["redis"]["networks"])
    key = SERVICES["driftfront"]["environment"]["DRIFTFRONT_ADMIN_KEY"]
    assert key.startswith("${DRIFTFRONT_ADMIN_KEY:?")


def test_the_replicas_are_given_settings_that_exist():
    assert set(SERVICES["driftfront"]["environment"]) <= {each.envvar for each in serve.params}


def test_the_redis_command_keeps_data_through_a_restart(start_redis):
    _, *flags = (re.sub(r"\$\{\w+:-(.*)\}", r"\1", word) for word in SERVICES["redis"]["command"])
    server = start_redis("--appendonly", "no", *flags)
    server.command("SET", "kept", "yes")
    server.stop()
    assert server.start().command("GET", "kept") == "yes"
