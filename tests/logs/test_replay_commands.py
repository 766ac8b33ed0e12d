import gzip
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from driftfront_cli.main import main
from driftfront_client import NotFoundError
from driftfront_replay.logs.yahoo_generator import write_synthetic_log
from tests.support.processes import CLI, clean_environment, wait_until

OPEN_BANDIT = Path(__file__).parents[3] / "shared/data/open-bandit/random-men.csv"


@pytest.fixture
def replay(service_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def replay(command, *more, input=None):
        words = ["replay", *command.split(), *map(str, more), "--url", service_url]
        return CliRunner().invoke(main, words, input=input, catch_exceptions=False)

    return replay


def test_yahoo_logs_replay_repeatably_and_the_service_agrees(replay, client):
    write_synthetic_log("one.gz", rows=1000, seed=0)
    write_synthetic_log("two", rows=1000, seed=1, layout="r6b")
    first, again = (json.loads(replay("yahoo one.gz two --seed 0 --json").stdout) for _ in range(2))
    assert (first["rows"], first["synthetic"]) == (2000, True)
    assert first["matched"] == pytest.approx(100, abs=35)
    assert first["arms"] == again["arms"]
    counts = client.get_session(first["session"]).counts
    assert (counts.learned, counts.pending) == (first["matched"], 0)


def test_a_skewed_table_gives_the_uniform_policys_true_value(replay):
    chances = {"a": 0.8, "b": 0.1, "c": 0.1}
    arms = np.random.default_rng(0).choice(list(chances), 4000, p=list(chances.values()))
    table = "arm,won,pscore\n" + "".join(f"{arm},{arm == 'a'},{chances[arm]}\n" for arm in arms)
    result = replay(
        "csv - --arm arm --reward won --policy uniform --seed 0 --batch 50 --json", input=table
    )
    summary = json.loads(result.stdout)
    assert summary["mean_reward"]["won"] == pytest.approx(1 / 3, abs=0.07)
    assert summary["uniform_reward"]["won"] == pytest.approx(1 / 3, abs=0.05)
    assert "corrected for" in result.stderr


def test_a_standard_error_of_0_is_not_passed_off_as_certainty(replay):
    table = "arm,click,stay\n" + "a,0,1\nb,0,0\nb,0,1\na,0,0\n" * 20
    printed = replay("csv - --arm arm --reward click --reward stay --seed 0", input=table).stdout
    assert "the same value of 'click'. A standard error of 0" in " ".join(printed.split())


def test_options_reach_the_session_and_names_stay_text(replay, client, session_id):
    table = "arm;Wait ms\n" + "[red]a\x1b;20\nb;\n" * 20
    result = replay(
        f"csv - --arm arm --reward wait_ms --minimise wait_ms --range wait_ms=0:500 --seed 0 "
        f"--default wait_ms=400 --delay 3 --session {session_id}",
        input=table,
    )
    assert "[red]a\\x1b" in result.stdout
    session = client.get_session(session_id)
    assert [(each.goal, each.range) for each in session.config.objectives] == [("min", [0, 500])]
    assert [arm.total_mean["wait_ms"] for arm in session.arms] == pytest.approx([20, 400])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--arm a", "at least one --reward"),
        ("--arm a --reward a", "different columns"),
        ("--arm a --reward b --minimise c", "names 'c', which is no --reward"),
        ("--arm a --reward b --range b=1", "COLUMN=LOW:HIGH"),
        ("--arm a --reward b --range b=0:nan", "COLUMN=LOW:HIGH"),
        ("--arm a --reward b --range b=1:1", "LOW must be below HIGH"),
        ("--arm a --reward b --range b=0:1 --default b=2", "outside its --range"),
        ("--arm a --reward b --propensity p --assume-uniform", "not both"),
    ],
)
def test_options_that_make_no_sense_are_refused(replay, options, message):
    result = replay(f"csv log.csv {options}")
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_damaged_log_is_refused_before_a_session_is_made(replay, client, session_id):
    write_synthetic_log("whole", rows=500, seed=0)
    Path("cut.gz").write_bytes(gzip.compress(Path("whole").read_bytes())[:-100])
    result = replay(f"yahoo whole cut.gz --skip-bad-rows --json --session {session_id}")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: cut.gz, line ")
    with pytest.raises(NotFoundError):
        client.get_session(session_id)


def test_ctrl_c_reports_the_rows_so_far(service_url, client, session_id, tmp_path):
    (tmp_path / "long.csv").write_text("arm,click\n" + "a,1\nb,0\n" * 50_000)
    command = (
        f"replay csv long.csv --arm arm --reward click --delay 5 --session {session_id} --json"
    )
    environment = clean_environment({"DRIFTFRONT_URL": service_url})
    with subprocess.Popen(
        [*CLI, *command.split()], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
    ) as process:
        try:
            wait_until(
                lambda: any(
                    each.counts.learned for each in client.list_sessions(search=session_id)
                ),
                "the replay to start",
            )
        finally:
            process.send_signal(signal.SIGINT)
        summary = json.loads(process.communicate()[0])
    counts = client.get_session(session_id).counts
    assert (process.returncode, summary["complete"]) == (130, False)
    assert (counts.learned, counts.pending) == (summary["matched"], 0)


@pytest.mark.skipif(not OPEN_BANDIT.exists(), reason="the Open Bandit sample is not in ../shared")
def test_a_real_log_matches_one_row_in_34(replay):
    result = replay("csv --arm item_id --reward click --seed 0 --json", OPEN_BANDIT)
    summary = json.loads(result.stdout)
    assert (summary["rows"], summary["warnings"]) == (10_000, [])
    assert summary["shuffled"]  # 7% of its rows repeat the item before; chance would give 3%.
    assert summary["matched"] == pytest.approx(10_000 / 34, abs=55)
    assert summary["uniform_reward"] == {"click": pytest.approx(0.0046)}
