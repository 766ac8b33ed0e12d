"""Earlier releases as real processes, run from the project's history."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.support.processes import REPOSITORY, require_tool

RELEASES = {1: "dd6f906", 2: "7877c0d"}


@pytest.fixture(scope="session")
def release_1(pytestconfig):
    return _variables(pytestconfig, 1)


@pytest.fixture(scope="session")
def release_2(pytestconfig):
    return _variables(pytestconfig, 2)


def _variables(pytestconfig, release):
    """Those under which `driftfront` is that release. Its compiled code is kept for reruns."""
    commit = RELEASES[release]
    command = [require_tool("git"), "-C", REPOSITORY, "archive", commit, "service", "clients"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"this clone lacks commit {commit}, which is release {release}")
    folder = pytestconfig.cache.mkdir(f"release-{release}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            if not (path := folder / member.name).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.extractfile(member).read())
    return {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("service", "clients"))}
