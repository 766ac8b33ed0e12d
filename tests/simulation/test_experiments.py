import re

import pytest
from click.testing import CliRunner

from driftfront.bandit import POLICY_NAMES
from driftfront_cli.main import main
from driftfront_replay.experiments import paper
from driftfront_replay.experiments.page import write_page
from driftfront_replay.experiments.tables import requirements_table
from driftfront_replay.logs import yahoo_preparation
from driftfront_replay.logs.yahoo_generator import write_synthetic_log
from driftfront_replay.scenarios import load_scenario
from driftfront_replay.simulation import tuning
from driftfront_replay.simulation.comparison import Comparison
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.tables import Table
from tests.support.processes import REPOSITORY

MARK = re.compile(r"<!-- .*? -->")


def command(*arguments):
    return CliRunner().invoke(main, ["experiments", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def short_day(monkeypatch):
    """So that the real command takes seconds."""
    monkeypatch.setattr(paper, "_SYNTHETIC_LOG_ROWS", 5000)
    monkeypatch.setattr(yahoo_preparation, "_SEGMENT_STEPS", 100)
    monkeypatch.setattr(tuning, "runs", lambda steps: 1)


def test_one_command_refreshes_every_table_and_figure_of_the_manuals_page(tmp_path, short_day):
    done = command("--out", tmp_path / "new", "--runs", 2)

    page = (tmp_path / "new/experiments.md").read_text()
    published = (REPOSITORY / "docs/experiments.md").read_text()
    assert sorted(MARK.findall(page)) == sorted(MARK.findall(published))
    assert all(page.count(f"\n| {name} | ") == 3 for name in POLICY_NAMES)
    images = re.findall(r"!\[.+\]\((.+)\)", page)
    assert len(images) == 6
    assert all((tmp_path / "new" / image).read_bytes()[1:4] == b"PNG" for image in images)
    assert "Yahoo (synthetic log), 2 runs" in done.stdout
    assert len(load_scenario(tmp_path / "new/yahoo-synthetic.json").arms) == 10


def test_a_bad_row_of_the_users_log_stops_everything_unless_it_is_skipped(tmp_path, short_day):
    write_synthetic_log(tmp_path / "day", rows=100, seed=0)
    with (tmp_path / "day").open("a") as log:
        log.write("not a row\n")
    done = command("--yahoo", tmp_path / "day", "--out", tmp_path / "new")
    assert done.exit_code == 1
    assert "day, line 101" in done.stderr
    assert not (tmp_path / "new").exists()

    done = command("--yahoo", tmp_path / "day", "--out", tmp_path, "--runs=1", "--skip-bad-rows")
    assert "Bad rows skipped: 1" in done.stderr
    assert load_scenario(tmp_path / "yahoo-synthetic.json").description.endswith("log day")


def test_refreshing_a_page_keeps_the_users_own_text(tmp_path):
    page = tmp_path / "experiments.md"
    page.write_bytes(b"caf\xe9\n<!-- a -->\nstale\n<!-- end a -->\nafter\n<!-- b -->\nmine\n")
    for cell in ("first", r"\1"):
        write_page(tmp_path, {key: Table("T", ["h"], [[cell]]) for key in "ab"})
    table = b"T:\n\n| h |\n| :-- |\n| \\1 |\n\n"
    assert page.read_bytes() == (
        b"caf\xe9\n<!-- a -->\n%s<!-- end a -->\nafter\n<!-- b -->\nmine\n"
        b"\n<!-- b -->\n%s<!-- end b -->\n" % (table, table)
    )


def test_the_requirements_table_averages_over_the_powers_played():
    model = JcasModel(distances_m=(100,), steps_per_segment=4000)
    results = Comparison(model, {"any": {"name": "uniform"}}, runs=10, seed=0).run()
    rate, detection, met, safe = (row[2] for row in requirements_table(model, results).rows)
    link = model.mean_link(0)
    assert float(rate) == pytest.approx(link.rate.mean(), abs=0.1)
    assert float(detection) == pytest.approx(link.detection.mean(), abs=0.01)
    assert int(met[:-1]) == pytest.approx(100 * link.met.mean(), abs=1.5)
    assert int(safe[:-1]) == pytest.approx(100 * (link.met >= 0.88).mean(), abs=1.5)
