import codecs
import gzip
import io
import tarfile
import tracemalloc
import zipfile

import pytest

from driftfront_replay.files import InputError, read_blocks, read_lines, read_text, source

TEXT = "arm,reward\n" + "".join(f"café {number} €,1\n" for number in range(200))
FORMS = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "gzip twice": gzip.compress(gzip.compress(TEXT.encode())),
    "gzip members": gzip.compress(TEXT[:99].encode()) + gzip.compress(TEXT[99:].encode()),
    "gzip padded": gzip.compress(TEXT.encode()) + bytes(100),
    "gzip of utf-16 with crlf": gzip.compress(TEXT.replace("\n", "\r\n").encode("utf-16")),
}


@pytest.fixture
def write(tmp_path):
    def write(data):
        (tmp_path / "input.txt").write_bytes(data)
        return tmp_path / "input.txt"

    return write


@pytest.mark.parametrize("chunk_bytes", [7, source.CHUNK_BYTES])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_text(write, monkeypatch, form, chunk_bytes):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    assert read_text(write(FORMS[form])) == TEXT


def test_a_gzip_cut_anywhere_is_refused(write):
    whole = FORMS["gzip"]
    for length in range(2, len(whole)):
        with pytest.raises(InputError, match=r"input\.txt, line \d+: the gzip data is truncated"):
            read_text(write(whole[:length]))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FORMS["gzip"][:-8] + bytes(8), "the gzip data is damaged"),
        (FORMS["gzip"] + b"more rows\n", "the gzip data is damaged"),
        (b"first line\nsecond line\nthird\0line\n", "line 3: a zero byte"),
        ("é\nok\n".encode() + b"\xe9\n", "line 3: this line reads as Windows-1252 but line 1"),
        (b"ok\n\x81\n", "line 2: .* is neither UTF-8 nor Windows-1252"),
        ("a\nb\nc".encode("utf-16")[:-1], "line 3: the file starts as UTF-16"),
        (codecs.BOM_UTF8 + b"a\n\xe9\n", "line 2: the file starts as UTF-8"),
        (b"a\n" + b"x" * (2 << 20), "line 2: the line is longer than 1 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named_with_its_line(write, data, message):
    with pytest.raises(InputError, match=message):
        list(read_lines(write(data)))


def test_archives_are_named_as_such(write):
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("log.csv", TEXT)
    with tarfile.open(fileobj=tarred, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    with pytest.raises(InputError, match="a zip archive"):
        read_text(write(zipped.getvalue()))
    with pytest.raises(InputError, match="a tar archive"):
        read_text(write(tarred.getvalue()))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            read_text(path)


def test_memory_is_bounded_however_far_a_gzip_expands(write):
    path = write(gzip.compress((b"x" * 999 + b"\n") * 50_000))
    sizes = []
    tracemalloc.start()
    try:
        lines = sum(len(block.lines) for block in read_blocks(path, sizes.append))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (lines, sum(sizes)) == (50_000, path.stat().st_size)
    assert peak < 5_000_000
