import os
import subprocess
import sys

import pytest

from driftfront.bandit import POLICY_NAMES
from driftfront.bandit.fingerprint import fingerprint
from driftfront.bandit.ucb import hull
from tests.bandit.helpers import new_policy

pytestmark = pytest.mark.slow

CALLER = """
from driftfront.bandit.jit import dispatcher
from callee import value

@dispatcher
def answer():
    return value()

print(answer(), len(answer.stats.cache_hits))
"""
CALLEE = """
from driftfront.bandit.jit import kernel
from elsewhere import constants
from elsewhere.constants import IMPORTED

@kernel
def value():
    return {} + IMPORTED + constants.ATTRIBUTE

@kernel
def never_called():
    return {}
"""


@pytest.fixture
def run(tmp_path):
    """Runs a compiled function whose callee returns `value`: its answer and its cache hits."""
    (tmp_path / "caller.py").write_text(CALLER)

    (tmp_path / "elsewhere").mkdir()

    def run(value, user_cache, imported=0, attribute=0, unrelated=0):
        (tmp_path / "callee.py").write_text(CALLEE.format(value, unrelated))
        constants = f"IMPORTED, ATTRIBUTE = {imported}, {attribute}"
        (tmp_path / "elsewhere" / "constants.py").write_text(constants)
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(user_cache)}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_a_power_cut_damaged_is_made_again(run, tmp_path, suffix):
    run(1, tmp_path / "cache")
    (path,) = tmp_path.rglob(f"caller.*.{suffix}")
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], bytes(len(whole))):
        path.write_bytes(damaged)
        assert run(1, tmp_path / "cache") == ["1", "0"]
    assert run(1, tmp_path / "cache") == ["1", "1"]


def test_the_cache_is_used_until_something_compiled_in_is_edited(run, tmp_path):
    cache = tmp_path / "cache"
    assert run(1, cache) == ["1", "0"]
    assert run(1, cache, unrelated=5) == ["1", "1"]
    assert run(2, cache) == ["2", "0"]
    assert run(2, cache, imported=10) == ["12", "0"]
    assert run(2, cache, attribute=20) == ["22", "0"]


def test_an_edit_to_one_policy_leaves_the_others_compiled(monkeypatch):
    def fingerprints():
        return {name: fingerprint(new_policy(name, 2)._compiled.learn) for name in POLICY_NAMES}

    before = fingerprints()
    monkeypatch.setattr(hull, "CAPACITY", 41)
    changed = {name for name, digest in fingerprints().items() if digest != before[name]}
    assert changed == {"rbocpd-klucb", "rbocpd-ucb1"}


def test_a_policy_is_compiled_alone_and_another_process_finds_it_in_the_cache():
    script = """
from driftfront.bandit import POLICY_NAMES, make_policy
policies = {name: make_policy(name, {}, arms=2, optimised=[True]) for name in POLICY_NAMES}
policy = policies["window-ucb"]
print(policy.is_compiled, end=" ")
policy.compile()
print(policy.is_compiled, len(policy._compiled.choose.stats.cache_hits), end=" ")
print(*(name for name, each in policies.items() if each._compiled.choose.signatures))
"""
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output == "False True 1 window-klucb window-ucb\n"


def test_an_install_that_cannot_be_written_to_uses_the_users_cache_or_none(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    assert run(1, blocked) == ["1", "0"]
    assert run(1, tmp_path / "cache") == ["1", "0"]
    assert list((tmp_path / "cache").rglob("*.nbi"))
