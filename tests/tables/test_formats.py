import io
import json
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from driftfront_replay.files import InputError, archives, source
from driftfront_replay.tables import cell_text, read_table
from tests.tables.formats import (
    FORMATS,
    as_csv,
    as_json_lines,
    as_parquet,
    as_workbook,
    workbook,
    zipped,
)

ROWS = [{"arm": f"é, {at}", "value": None if at == 3 else at / 4, "id": at} for at in range(60)]
TEXT = [(row["arm"], "" if row["value"] is None else row["value"]) for row in ROWS]


def stop(error):
    raise error


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=("arm", "value"), on_bad_row=stop, **options):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        with read_table(tmp_path / "t", wanted, **options) as table:
            positions = list(map(table.header.position, wanted))
            return [
                (line, *map(cell_text, row))
                for lines, columns, _ in table.blocks(positions, on_bad_row)
                for line, *row in zip(lines, *(columns[at] for at in positions), strict=True)
            ]

    return read


@pytest.mark.parametrize("chunk_bytes", [7, source.CHUNK_BYTES])
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_cells(read, monkeypatch, form, chunk_bytes):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    rows = read(FORMATS[form](ROWS), ("ARM", "Value"))
    assert [(arm, value and float(value)) for _, arm, value in rows] == TEXT


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_names_a_missing_column(read, form):
    with pytest.raises(InputError, match=r"no column is named 'values' \(did you mean 'value'"):
        read(FORMATS[form](ROWS), ("arm", "values"))


@pytest.mark.parametrize("form", [form for form in FORMATS if form not in ("csv", "json lines")])
def test_a_file_that_was_cut_short_is_refused_without_noise(read, form, capfd):
    whole = FORMATS[form](ROWS)
    for length in (len(whole) // 2, len(whole) - 2):
        with pytest.raises(InputError):
            read(whole[:length], on_bad_row=lambda error: None)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("write", [as_json_lines, as_parquet])
def test_a_nested_member_is_a_column(read, write):
    rows = [{"arm": "a", "reward": {"click": 1}}, {"arm": "b", "reward": None}]
    assert read(write(rows), ("arm", "reward.click")) == [(1, "a", "1"), (2, "b", "")]


def test_a_json_member_may_first_appear_late_or_be_spelt_otherwise(read):
    rows = [{"arm": "a"}] * 3000 + [{"arm": "a", "value": 2}] * 2000 + [{"Arm": "b", "Value": 3}]
    cells = read(as_json_lines(rows))
    assert [cells[at] for at in (0, 3000, -1)] == [(1, "a", ""), (3001, "a", "2"), (5001, "b", "3")]


def test_a_json_row_that_has_a_list_of_results_is_still_a_row(read):
    assert read('{"arm": "a", "value": 1, "results": [{"arm": "x"}]}') == [(1, "a", "1")]


def test_a_bad_json_line_is_reported_in_its_turn_and_reading_goes_on(read):
    bad, row = [], '{"arm": "a", "value": 1}\n'
    cells = read(f'{row}\n{{"arm": "b", "val\n7\n{row}', on_bad_row=bad.append)
    assert ([line for line, *_ in cells], [error.line for error in bad]) == ([1, 5], [3, 4])


def test_the_sheet_with_the_columns_is_found_below_a_title(read):
    table = [["Report"], [], [None, "Arm", "Value"], [None, 20, 0.5], [], [None, "b", True]]
    assert read(workbook(Notes=[["arm"]], Data=table)) == [(4, "20", "0.5"), (6, "b", "true")]


def test_two_sheets_that_fit_need_a_name(read):
    book = workbook(May=[["arm", "value"], ["a", 1]], June=[["arm", "value"], ["b", 2]])
    with pytest.raises(InputError, match="'May' or 'June'; give --sheet"):
        read(book)
    with pytest.raises(InputError, match="no sheet is named 'July'"):
        read(book, sheet="July")
    assert read(book, sheet="june") == [(2, "b", "2")]


def test_a_sheet_that_understates_its_size_is_read_whole(read):
    with zipfile.ZipFile(io.BytesIO(as_workbook(ROWS))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"]
    assert b'"A1:C61"' in sheet
    members["xl/worksheets/sheet1.xml"] = sheet.replace(b'"A1:C61"', b'"A1"')
    assert len(read(zipped(members))) == len(ROWS)


@pytest.mark.parametrize(
    ("form", "limit", "message"),
    [
        ("xlsx", "MOST_WORKBOOK_BYTES", "the workbook unpacks to"),
        ("zip from a Mac", "MOST_ARCHIVE_BYTES", "the most for an archive"),
        ("tar", "MOST_ARCHIVE_BYTES", "the most for an archive"),
        ("gzip of parquet", "MOST_ARCHIVE_BYTES", "the most for an archive"),
    ],
)
def test_an_archive_past_the_limit_is_refused(read, monkeypatch, form, limit, message):
    monkeypatch.setattr(archives, limit, 500)
    with pytest.raises(InputError, match=message):
        read(FORMATS[form](ROWS))


@pytest.mark.slow
@pytest.mark.parametrize("write", [as_csv, as_json_lines, lambda rows: json.dumps(rows).encode()])
def test_memory_does_not_grow_with_the_rows(tmp_path, write):
    def peak(rows):
        (tmp_path / "t").write_bytes(write([{"arm": "a" * 50, "value": 1}] * rows))
        tracemalloc.start()
        try:
            with read_table(tmp_path / "t", ["arm"]) as table:
                assert sum(len(lines) for lines, *_ in table.blocks([0], stop)) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(80_000) < 1.3 * peak(25_000)


def test_a_csv_file_loads_no_other_reader(tmp_path):
    (tmp_path / "t").write_bytes(as_csv(ROWS))
    program = (
        "import sys\nfrom driftfront_replay.tables import read_table\n"
        "with read_table('t', ['arm']): print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert not {"pyarrow", "openpyxl", "backports.zstd"} & set(loaded.split())
