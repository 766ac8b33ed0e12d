import os
import subprocess
import sys

import pytest

CALLER = """
from driftfront.bandit.jit import jit
from callee import value

@jit
def answer():
    return value()

print(answer(), len(answer.stats.cache_hits))
"""
CALLEE = "from driftfront.bandit.jit import kernel\n@kernel\ndef value():\n    return {}\n"


@pytest.fixture
def run(tmp_path):
    """Runs a compiled function whose callee returns `value`: its answer and its cache hits."""
    (tmp_path / "caller.py").write_text(CALLER)

    def run(value, user_cache):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(user_cache)}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


def test_the_cache_is_used_until_a_callee_is_edited(run, tmp_path):
    answers = [run(value, tmp_path / "cache") for value in (1, 1, 2)]
    assert answers == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_an_install_that_cannot_be_written_to_uses_the_users_cache_or_none(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    assert run(1, blocked) == ["1", "0"]
    assert run(1, tmp_path / "cache") == ["1", "0"]
    assert list((tmp_path / "cache").rglob("*.nbi"))
