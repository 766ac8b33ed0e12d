"""Each distribution declares what it imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.support.processes import REPOSITORY

STANDARD = {*sys.stdlib_module_names, "compression"}  # That one came with Python 3.14.


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imports_in(folder):
    """Dotted names, wherever the statement stands."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module", params=[".", "clients"], ids=["driftfront", "driftfront-client"])
def distribution(request):
    """What it requires, and what it imports of other libraries."""
    root = REPOSITORY / request.param
    settings = tomllib.loads((root / "pyproject.toml").read_text())
    build = settings["tool"]["hatch"]["build"]
    folders = [root / each for each in build.get("targets", {}).get("wheel", build)["only-include"]]
    at_hand = STANDARD | {folder.name for folder in folders}
    names = {name for folder in folders for name in imports_in(folder)}
    foreign = {name for name in names if name.partition(".")[0] not in at_hand}
    assert "httpcore" in foreign
    return set(map(canonical, settings["project"]["dependencies"])), foreign


def test_every_import_is_declared(distribution):
    required, imported = distribution
    providers = packages_distributions()

    def is_declared(name):
        package = name.partition(".")[0]
        # A requirement that this platform leaves out has no provider here.
        return required & set(map(canonical, providers.get(package, [package, name])))

    assert sorted(name for name in imported if not is_declared(name)) == []
