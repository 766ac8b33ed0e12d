"""Export and import."""

import gzip
import json

import pytest

from driftfront.archive.lines import (
    ArchiveError,
    first_line,
    last_line,
    read_archive,
    session_lines,
)
from driftfront.archive.transfer import export_sessions, import_sessions
from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    SessionExistsError,
    UnknownSessionError,
)
from driftfront.store.records import DECISION_PREFIX
from tests.support.workers import StoredSession


def export(worker, *only):
    lines = []
    report = worker.run(export_sessions(worker.sessions.store, only, lines.extend))
    return lines, report


def load(worker, lines, if_exists="fail", only=()):
    return worker.run(import_sessions(worker.sessions.store, lambda: lines, only, if_exists))


def without_head(lines):
    """An import moves the session's clock on, and counts as use."""
    return edited(lines, "meta", lambda rows: [row for row in rows if row[0] != b"head"])


def fill(worker):
    worker.create(seed=1, idle_ttl_s=9000, log_size=1200)
    for _ in range(9):
        worker.play(1000, lambda arm: [arm == "a", 0.25])
    worker.select(2, ids=["open", "half"], eligible=["a", "b"])
    worker.report(("half", {"click": 1}))
    worker.update(add_arms=["d"], retire_arms=["c"])
    worker.observe("d", [1, 1], "row")


@pytest.mark.slow
def test_a_session_arrives_whole_and_carries_on(worker, new_worker, stored, start_redis):
    fill(worker)
    keys = stored.existing_keys()
    lines, report = export(worker, worker.session)
    assert (report.sessions, report.pending, stored.existing_keys()) == (1, 2, keys)
    other_url = start_redis().url
    moved = new_worker(other_url)
    load(moved, lines)
    assert (moved.read(), moved.log()) == (worker.read(), worker.log())
    assert without_head(export(moved)[0]) == without_head(lines)
    for each in (worker, moved):
        reports = [("half", {"click": 1}), ("half", {"income": 1}), ("open", [0, 0])]
        assert each.report(*reports) == ["duplicate", "learned", "learned"]
        assert each.observe("d", [1, 1], "row") == "duplicate"
    ids = [str(number) for number in range(100)]
    assert moved.select(100, ids) == worker.select(100, ids)
    arrived = StoredSession(other_url, worker.session)
    with arrived.redis as redis:
        assert arrived.existing_keys() == keys
        assert not any(redis.ttl(key) > 0 for key in keys)
        arrived.pass_time(8000)
        moved.read()
        arrived.pass_time(1001)
        with pytest.raises(UnknownSessionError):
            moved.read()


def test_an_existing_session_is_replaced_only_when_asked(worker, stored):
    worker.create()
    worker.select(ids=["x"])
    earlier, (lines, _) = worker.read(), export(worker, worker.session)
    worker.report(("x", [1, 1]))
    later = worker.read()
    with pytest.raises(SessionExistsError, match="--if-exists"):
        load(worker, lines)
    assert load(worker, lines, "skip").skipped == [worker.session]
    assert worker.read() == later
    load(worker, lines, "replace")
    assert worker.read() == earlier
    assert not [key for key in stored.existing_keys() if b"staging" in key]


def edited(lines, part, change):
    """The archive with one part changed and its checksum made right."""
    ((session, copy, _),) = read_archive(lines)
    return [first_line(), *session_lines(session, copy | {part: change(copy[part])}), last_line(1)]


def with_meta(lines, field, value):
    return edited(lines, "meta", lambda rows: list((dict(rows) | {field: value}).items()))


def without_decisions(rows):
    return [row for row in rows if not row[0].startswith(DECISION_PREFIX)]


FAULTS = {
    "empty": (lambda _: [], ArchiveError, "not an archive"),
    "another file": (lambda _: [b"a,b\n"], ArchiveError, "not an archive"),
    "no end": (lambda lines: lines[:-1], ArchiveError, "cut short"),
    "half a line": (lambda lines: [*lines[:2], lines[2][:40]], ArchiveError, "cut short"),
    "a line lost": (lambda lines: lines[:2] + lines[3:], ArchiveError, "checksum"),
    "a session lost": (lambda lines: [lines[0], lines[-1]], ArchiveError, "missing"),
    "two joined": (lambda lines: lines * 2, ArchiveError, "more follows"),
    "newer archive": (lambda _: [b'{"driftfront_archive":4}'], NewerFormatError, "version 4"),
    "newer session": (lambda ls: with_meta(ls, b"format", b"4"), NewerFormatError, "version 4"),
    "bad rules": (lambda ls: with_meta(ls, b"rules", b""), CorruptSessionError, "damaged"),
    "no log": (lambda ls: edited(ls, "recent", lambda _: []), CorruptSessionError, "damaged"),
    "no decisions": (lambda ls: edited(ls, "meta", without_decisions), CorruptSessionError, "dam"),
    "no units": (lambda ls: edited(ls, "units", lambda _: []), CorruptSessionError, "damaged"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_archive_is_refused_before_anything_is_written(worker, stored, fault):
    worker.create()
    worker.select()
    lines, _ = export(worker, worker.session)
    before = stored.contents()
    spoil, error, cause = FAULTS[fault]
    with pytest.raises(error, match=cause):
        load(worker, spoil(lines), "replace")
    assert stored.contents() == before


def test_the_commands_carry_sessions_to_an_embedded_store_and_name_the_damaged(
    new_worker, start_redis, run_cli, tmp_path
):
    redis = start_redis()
    for session in ("good", "bad"):
        worker = new_worker(redis.url, session)
        worker.create()
        worker.select()
    redis.command("DEL", "driftfront:{bad}:recent")
    exported = run_cli("export", "all.gz", "--redis-url", redis.url)
    assert (exported.returncode, "'bad' is damaged" in exported.stderr) == (1, True)
    assert "exists" in run_cli("export", "all.gz", "--redis-url", redis.url).stderr

    text = gzip.decompress((tmp_path / "all.gz").read_bytes()).decode()
    (tmp_path / "mailed.txt").write_bytes(text.replace("\n", "\r\n\r\n").encode("utf-16"))
    imported = run_cli("import", "mailed.txt", "--data-dir", "new", "--json")
    report = json.loads(imported.stdout)
    assert "'bad' is damaged" in report.pop("damaged")[0]
    assert report == {"sessions": 2, "pending": 1, "skipped": []}
    again, first = (
        run_cli("export", "-", "--session", "good", *store).stdout.encode().splitlines()
        for store in (("--data-dir", "new"), ("--redis-url", redis.url))
    )
    assert without_head(again) == without_head(first)
    cut = run_cli("import", "-", "--redis-url", redis.url, input=text[:-9])
    assert "standard input, line" in cut.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.gz", "mailed.txt", "new"]
