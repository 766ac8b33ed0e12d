"""Writes one table in every format. A table here is a list of dicts."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import tarfile
import zipfile

import openpyxl
import pyarrow as pa
from pyarrow import parquet

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _flat(cell) for name, cell in row.items()} for row in rows)
    return text.getvalue().encode()


def as_json_lines(rows):
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows).encode()


def as_parquet(rows):
    return parquet_of(pa.Table.from_struct_array(pa.array(rows)))


def parquet_of(table, **options):
    file = io.BytesIO()
    parquet.write_table(table, file, **options)
    return file.getvalue()


def as_workbook(rows):
    return workbook(Data=[list(rows[0]), *([_flat(cell) for cell in row.values()] for row in rows)])


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def _flat(cell):
    return json.dumps(cell) if isinstance(cell, list | dict) else cell


COMPRESSIONS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstd.compress,
}
FORMATS = {
    "csv": as_csv,
    "json lines": as_json_lines,
    "json list on one line": lambda rows: json.dumps(rows).encode(),
    "indented json in utf-16": lambda rows: json.dumps(rows, indent=2).encode("utf-16"),
    "json envelope": lambda rows: json.dumps({"schema": {}, "data": rows}).encode(),
    "parquet": as_parquet,
    "gzip of parquet": lambda rows: gzip.compress(as_parquet(rows)),
    "xlsx": as_workbook,
    "zip from a Mac": lambda rows: zipped({"a/t.csv": as_csv(rows), "__MACOSX/a/._t.csv": "\0"}),
    "zip of xlsx": lambda rows: zipped({"README.txt": "Notes", "t.xlsx": as_workbook(rows)}),
    "tar": lambda rows: tarred({"./._t": b"\0", "./t.jsonl": as_json_lines(rows)}),
}
