import doctest
import re

import pytest

from driftfront.bandit import POLICY_NAMES, dominance
from driftfront.bandit.ucb import bounds
from tests.bandit.helpers import new_policy
from tests.support.processes import REPOSITORY

PAGE = (REPOSITORY / "docs" / "policies.md").read_text(encoding="utf-8")


def test_the_example_runs():
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = {}
    exec(code, names)
    assert names["probabilities"].sum() == pytest.approx(1)


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_every_policy_and_default_is_listed(name):
    assert re.search(rf"^\| \[?`{name}`", PAGE, re.MULTILINE)
    for option, default in new_policy(name, 2).options.items():
        shown = f"`{default}`" if isinstance(default, str) else f"{default:g}"
        assert f"| `{option}` | {shown} |" in PAGE


@pytest.mark.parametrize("module", [dominance, bounds])
def test_docstring_examples_hold(module):
    assert doctest.testmod(module) == (0, 1)
