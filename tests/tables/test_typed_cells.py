"""Each type of Parquet and each kind of xlsx cell is read rightly, or refused by name."""

import datetime
import io
import struct
import uuid
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pytest

from driftfront_replay.files import InputError
from driftfront_replay.logs.rows import BadRows
from driftfront_replay.logs.table_options import RewardColumn, TableOptions
from driftfront_replay.logs.table_reader import TableReader, open_plays
from driftfront_replay.tables import cell_text, read_table
from tests.tables.formats import parquet_of, workbook, zipped

ID = uuid.UUID("12345678-9abc-4ef0-8234-56789abcdef0")
IDS = pa.array([ID.bytes], pa.uuid())
NOON = datetime.datetime(2024, 3, 1, 12, 0)
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def read(tmp_path):
    """A column as text, with the cause in place of a cell at fault."""

    def read(content, name="x"):
        (tmp_path / "t").write_bytes(content)
        with read_table(tmp_path / "t", [name]) as table:
            at = table.header.position(name)
            return [
                cells.faults.get(row) or cell_text(cell)
                for cells in table.blocks([at], None)
                for row, cell in enumerate(cells.columns[at])
            ]

    return read


@pytest.mark.parametrize("store_schema", [True, False], ids=["by arrow", "by others"])
@pytest.mark.parametrize(
    ("column", "text"),
    [
        (pa.array([Decimal(2**64 + 1)], pa.decimal128(38, 0)), "18446744073709551617"),
        (pa.array([Decimal(10**45 + 1)], pa.decimal256(50, 2)), str(10**45 + 1)),
        (pa.array([Decimal("1234567890123456789.10")]), "1234567890123456789.1"),
        (pa.array([Decimal("-20.00")]), "-20"),
        (IDS, str(ID)),
        (pa.array([2**64 - 1], pa.uint64()), "18446744073709551615"),
        (pa.array([0.1], pa.float32()), "0.1"),
        (pa.array(np.array([0.1], np.float16)), "0.1"),
        (pa.array(["é"]).dictionary_encode(), "é"),
        (pa.array(["é".encode()]), "é"),
        (pa.array(['"a"'], pa.json_()), "a"),
        (pa.array([True]), "true"),
        (pa.array([None]), ""),
        (pa.array([NOON.date()]), "2024-03-01"),
        (pa.array([43_200_000_001_999], pa.time64("ns")), "12:00:00.000001"),
        (pa.array([1_000_001_999], pa.timestamp("ns")), "1970-01-01T00:00:01.000001"),
        (pa.array([NOON], pa.timestamp("ms", "UTC")), "2024-03-01T12:00:00+00:00"),
        (pa.ListArray.from_arrays([0, 1], IDS), f'["{ID}"]'),
        (pa.array([[0.1, None]], pa.large_list(pa.float32())), "[0.1, null]"),
        (pa.array([[1, 2]], pa.list_(pa.int8(), 2)), "[1, 2]"),
        (pa.StructArray.from_arrays([IDS], ["id"]), f'{{"id": "{ID}"}}'),
        (
            pa.array([[[("k", 0.1)], None]], pa.list_(pa.map_(pa.string(), pa.float32()))),
            '[{"k": 0.1}, null]',
        ),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_a_parquet_type_is_read_exactly(read, column, text, store_schema):
    table = pa.table({"x": pa.concat_arrays([column, pa.nulls(1, column.type), column])})
    if pa.types.is_fixed_size_list(column.type):  # The library cannot write a null one.
        table, expected = table.take([0, 2]), [text, text]
    else:
        expected = [text, "", text]
    assert read(parquet_of(table, store_schema=store_schema)) == expected


def test_an_old_style_timestamp_does_not_wrap_around(read):
    table = pa.table({"x": [datetime.datetime(9999, 12, 31)]})
    content = parquet_of(table, use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(content) == ["9999-12-31T00:00:00"]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([ID.bytes], pa.binary(16)),
        pa.array([struct.pack("<III", 1, 2, 3)], pa.binary(12)),
        pa.array([[b"\xff"]]),
        pa.array([2**62], pa.timestamp("us")),
    ],
    ids=["bare id", "interval", "in a list", "far future"],
)
def test_a_parquet_column_that_cannot_be_read_is_refused_if_it_is_used(read, column):
    pair = pa.StructArray.from_arrays([column, pa.array(["a"])], ["x", "arm"])
    content = parquet_of(pa.table({"x": column, "pair": pair}))
    with pytest.raises(InputError, match="the column 'x' cannot be read"):
        read(content)
    assert read(content, "pair.arm") == ["a"]


def test_a_page_that_fails_its_checksum_is_refused(read):
    options = {"compression": "none", "write_statistics": False, "write_page_checksum": True}
    content = parquet_of(pa.table({"x": ["first"]}), **options)
    assert read(content) == ["first"]
    with pytest.raises(InputError, match="damaged"):
        read(content.replace(b"first", b"firsT"))


def with_cells(*cells, compute_on_load=False):
    """A workbook whose column B, named x, has these cells' XML, with @ for the address."""
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[["arm", "x"]]))) as book:
        members = {name: book.read(name).decode() for name in book.namelist()}
    rows = "".join(
        f'<row r="{line}">{cell.replace("@", f"B{line}")}</row>'
        for line, cell in enumerate(cells, 2)
    )
    members[SHEET] = members[SHEET].replace("</sheetData>", f"{rows}</sheetData>")
    if not compute_on_load:
        members["xl/workbook.xml"] = members["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    return zipped(members)


@pytest.mark.parametrize(
    ("cell", "compute_on_load", "text"),
    [
        ('<c r="@"><f>1-1</f><v>0</v></c>', False, "0"),
        ('<c r="@"><f>1+1</f><v>2</v></c>', True, "2"),
        ('<c r="@"><v>0</v></c>', True, "0"),
        ('<c r="@" t="b"><f>1=2</f><v>0</v></c>', True, "false"),
        ('<c r="A2"><v>1</v></c><c r="@" t="str"><f>""</f><v></v></c>', False, ""),
        ('<c r="A2"><f>1</f></c><c r="@"><v>3</v></c>', False, "3"),
        ('<c r="@" t="e"><v>#N/A</v></c>', False, "#N/A"),
        ('<c r="@"><v>999999999999999</v></c>', False, "999999999999999"),
        ('<c r="@" t="inlineStr"><is><t>a_x000D_b</t></is></c>', False, "a\rb"),
    ],
)
def test_an_xlsx_cell_is_read_rightly(read, cell, compute_on_load, text):
    assert read(with_cells(cell, compute_on_load=compute_on_load)) == [text]


@pytest.mark.parametrize(
    ("cell", "compute_on_load", "cause"),
    [
        ('<c r="@"><f>1+1</f><v>0</v></c>', True, "has a formula that was never computed"),
        ('<c r="@"><f>1+1</f><v/></c>', False, "has a formula that was never computed"),
        ('<c r="@"><f t="shared" si="0"/></c>', False, "has a formula that was never computed"),
        ('<c r="@" t="e"><f>1/0</f><v>#DIV/0!</v></c>', False, "holds the error #DIV/0!"),
        ('<c r="@"><v>1.23456789012346E+18</v></c>', False, "has more than the 15 digits"),
        ('<c r="@"><v>4111111111111110</v></c>', False, "has more than the 15 digits"),
    ],
)
def test_an_xlsx_cell_that_cannot_be_trusted_is_named(read, cell, compute_on_load, cause):
    (found,) = read(with_cells(cell, compute_on_load=compute_on_load))
    assert found.startswith(f"the cell B2 ('x') {cause}")


def test_every_cell_of_an_array_formula_shares_its_doubt(read):
    first, zero = '<c r="@"><f t="array" ref="B2:B3">A2:A3</f><v>0</v></c>', '<c r="@"><v>0</v></c>'
    found = read(with_cells(first, zero, zero, compute_on_load=True))
    assert ["never computed" in each for each in found] == [True, True, False]


def test_dates_and_padded_codes_are_read_as_they_are_shown(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    midnight = NOON.replace(hour=0)
    for value in ("x", 501, NOON.date(), midnight, NOON, NOON.time()):
        book.active.append([value])
    book.active["A2"].number_format = "00000"
    book.save(file)
    moments = ["2024-03-01", "2024-03-01T00:00:00", "2024-03-01T12:00:00", "12:00:00"]
    assert read(file.getvalue()) == ["00501", *moments]


def test_a_default_does_not_stand_in_for_a_formula(tmp_path):
    (tmp_path / "t").write_bytes(workbook(Data=[["arm", "click"], ["a", 1], ["b", "=B2"]]))
    options = TableOptions(arm="arm", rewards=[RewardColumn(name="click", default=0)])
    with (
        open_plays(tmp_path / "t", options, None) as table,
        pytest.raises(InputError, match=r"line 3: the cell B3 \('click'\) has a formula"),
    ):
        list(TableReader(table, options, BadRows()).chunks())
