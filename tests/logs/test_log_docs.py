import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from driftfront_cli.main import main

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["logs.md", "load.md"])
def test_the_examples_run(page, service_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text()
    for table in re.findall(r"```csv\n(.*?)```", text, re.DOTALL):
        Path("offers.csv").write_text(table)
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines()
    assert commands
    for command in commands:
        words = shlex.split(command.removeprefix("driftfront "))
        result = CliRunner().invoke(main, words, env={"DRIFTFRONT_URL": service_url})
        assert (result.exit_code, result.stderr) == (0, ""), command
