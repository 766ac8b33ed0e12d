import gzip
import random
import re

import pytest

from driftfront_replay.files import InputError, source
from driftfront_replay.logs import yahoo_reader
from driftfront_replay.logs.rows import BadRows

POOL = "|12 2:0.3 1:1.000000 |11 7:1.000000 |13 2:1e-3 1:1.000000"
ROW = f"1241160900 11 0 |user 2:0.1 1:1.000000 {POOL}\n"
R6A = (
    ROW
    + f"1241160900 13 1 |user 2:0.5 1:1.000000 {POOL}\n"
    + "1241161200 14 1 |user 2:0.5 1:1.000000 |14 2:0.3 1:1.000000 |11 7:1.000000\n"
)
ROWS = [("11", 0, ("11", "12", "13")), ("13", 1, ("11", "12", "13")), ("14", 1, ("11", "14"))]
R6B_ROW = "1317513291 id-7 1 |user 1 9 13 |id-8 |id-7\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    # Small blocks, so that a few rows reach both the block path and the line path.
    monkeypatch.setattr(source, "CHUNK_BYTES", 300)

    def read(*contents, bad_rows=None):
        paths = [tmp_path / f"day{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            (rows.pool[shown], int(click), rows.pool)
            for rows in yahoo_reader.read_yahoo(paths, bad_rows=bad_rows)
            for shown, (click,) in zip(rows.shown, rows.rewards, strict=True)
        ]

    return read


def test_several_files_of_either_format_are_read_in_order(read):
    assert read(gzip.compress(R6A.encode()), R6B_ROW) == [*ROWS, ("id-7", 1, ("id-7", "id-8"))]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(R6A.replace(" ", "   "), id="repeated spaces"),
        pytest.param(R6A.replace(" ", "\t"), id="tabs"),
        pytest.param(R6A.replace(" ", "\xa0"), id="no-break spaces"),
        pytest.param(R6A.replace(" ", ";").replace(".", ","), id="semicolons, decimal commas"),
        pytest.param(R6A.replace("|", "\t"), id="tabs for bars"),
        pytest.param(R6A.replace("\n", " \r\n").encode("utf-16"), id="utf-16, crlf"),
        pytest.param(R6A.replace("\n", "\n\n \n|||\n"), id="empty rows"),
        pytest.param(R6A.replace("\n", "|\n"), id="trailing bars"),
        pytest.param(R6A.replace("\n", "\n\ufeff"), id="joined files with marks"),
        pytest.param(R6A.rstrip(), id="no last line break"),
        pytest.param(R6A.upper(), id="upper case"),
        pytest.param(R6A.replace(" 1 |", " TRUE |").replace(" 0 |", " no |"), id="words"),
        pytest.param(f"Clicks of 2009\n\ntime article click |user |pool\n{R6A}", id="title"),
    ],
)
def test_ordinary_variants_give_the_same_rows(read, content):
    assert read(content) == ROWS


def test_the_order_of_a_pool_means_nothing(read):
    rows = read((R6B_ROW + R6B_ROW.replace("|id-8 |id-7", "|id-7 |id-8")) * 20)
    assert rows == [("id-7", 1, ("id-7", "id-8"))] * 40


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (ROW.replace(" 0 |", " 2 |"), "the click must be 0 or 1"),
        (ROW.replace(" 11 0", " 99 0"), "'99' is not in the row's pool"),
        (ROW.replace("1241160900", "noon"), "the time must be in Unix seconds"),
        (ROW.replace("|user", "|usr"), "expected '|user'"),
        (ROW.replace("2:0.1", "2:id"), "features must be numbers"),
        (ROW.replace("|12", "|11"), "'11' is in the pool twice"),
        (ROW.replace("\n", " ") + ROW, "two rows have run together"),
        (ROW[:30] + "\n", "no pool of articles"),
        ("Total: 20 rows\n", "expected '<time> <article> <click>"),
    ],
    ids=lambda value: "" if value.endswith("\n") else value,
)
def test_a_bad_row_stops_the_reading_or_is_counted(read, bad, cause):
    content = ROW * 20 + bad + ROW * 20
    with pytest.raises(InputError, match=f"day0, line 21: .*{re.escape(cause)}"):
        read(content)
    skipped = BadRows(skip=True)
    assert read(content, bad_rows=skipped) == ROWS[:1] * 40
    assert re.match(r"Bad rows skipped: 1\. .*day0, line 21", skipped.warnings()[0])


def test_a_damaged_first_row_is_not_taken_for_a_title(read):
    with pytest.raises(InputError, match="line 1"):
        read(ROW[20:] + ROW)


def test_a_plain_file_cut_anywhere_in_its_last_row_is_refused(read):
    for length in range(1, len(ROW) - 1):
        with pytest.raises(InputError, match="line 3"):
            read(ROW * 2 + ROW[:length])


@pytest.mark.parametrize("content", ["", "\n\n", "item,click\na,1\n"])
def test_a_file_without_rows_is_refused(read, content):
    with pytest.raises(InputError, match="day1: holds no rows"):
        read(ROW, content)


def test_mutated_logs_read_the_same_by_block_as_by_line(read, monkeypatch):
    draw = random.Random(0)
    pieces = ["|", " ", "\n", "\t", "user", "|user", "id", "id-", "0", "1", "e", "-", ",", ""]
    logs = []
    for _ in range(300):
        log = draw.choice([ROW, R6B_ROW]) * 30
        at = draw.randrange(len(log))
        logs.append(log[:at] + draw.choice(pieces) + log[at + draw.choice([0, 1, 5]) :])

    def outcome(log):
        skipped = BadRows(skip=True)
        return read(log, bad_rows=skipped), skipped

    by_block = list(map(outcome, logs))
    monkeypatch.setattr(yahoo_reader._Parser, "_codes_in_same_pool", lambda self, lines: None)
    assert by_block == list(map(outcome, logs))
    assert sum(skipped.count for _, skipped in by_block) > 50
