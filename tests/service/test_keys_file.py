"""A keys file is rewritten while it is being read."""

import os
import time
from types import SimpleNamespace

import pytest

from driftfront.api import keys as keys_module
from driftfront.api.keys import SETTLE_S, Keys
from driftfront.settings import Settings
from tests.support.api import Api
from tests.support.processes import send_signal, stopped, wait_until

ADMIN, CLIENT, NEW = "5f0c9a1be27d4c6e8a31", "91ab77c0d3e5f2a4b6c8", "c4d2e8f0a1b3957d6e20"
TEXT = f"# role KEY\nadmin {ADMIN}\nclient {CLIENT}@ads.\n"


class WatchedFile:
    """Keys from a file, on a clock that the test moves."""

    def __init__(self, path, monkeypatch, text=TEXT):
        self.path, self.now = path, 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now, time=time.time)
        monkeypatch.setattr(keys_module, "time", clock)
        self._write(text)
        os.utime(path, (0, 0))
        self.keys = Keys(Settings(redis_url="", keys_file=str(path)))

    def hold(self, text, seconds=SETTLE_S):
        self._write(text)
        self.keys.poll()
        self.now += seconds
        self.keys.poll()

    def grant(self, key):
        return self.keys.grant(key.encode())

    def _write(self, text):
        self.path.write_bytes(text.encode() if isinstance(text, str) else text)


@pytest.fixture
def file(tmp_path, monkeypatch):
    return WatchedFile(tmp_path / "keys", monkeypatch)


def test_a_file_is_taken_only_once_it_has_stopped_changing(file):
    text = f"admin {NEW}  # Dana\nadmin {ADMIN}"
    for end in range(len(text) + 1):
        file.hold(text[:end], 0.9 * SETTLE_S)
        assert (file.grant(NEW), bool(file.grant(ADMIN) and file.grant(CLIENT))) == (None, True)
    file.hold(text)
    assert file.grant(NEW).administers
    assert file.grant(CLIENT) is None


@pytest.mark.parametrize("end", [end for end in range(len(TEXT)) if TEXT[:end][-1:] != "\n"])
def test_a_writer_that_stalls_in_a_line_brings_in_no_key_and_no_right(file, end):
    file.hold(TEXT[:end], 3600)
    assert file.grant(ADMIN)
    assert not any(file.grant(key[:length]) for key in (ADMIN, CLIENT) for length in range(20))
    assert file.grant(CLIENT) is None or file.grant(CLIENT).prefixes == ("ads.",)


def rights(file):
    """What each key may do, and each start of the client's."""
    found = set()
    for key in (ADMIN, NEW, *(CLIENT[:end] for end in range(len(CLIENT) + 1))):
        if grant := file.grant(key):
            found |= {(key, "read")} if grant.reads else set()
            found |= {(key, "administer")} if grant.administers else set()
            sessions = ("ads.top.1", "ads.side", "adsl", "shop.1", "other")
            found |= {(key, each) for each in sessions if each.startswith(grant.prefixes)}
    return found


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_no_cut_gives_a_key_more_than_the_whole_file(tmp_path, monkeypatch, encoding, newline):
    lines = [f"client {CLIENT}@ads.top", f"client {CLIENT}@shop. # Zoë", f"read {NEW}"]
    whole = newline.join([*lines, f"admin {ADMIN}", ""]).encode(encoding)
    most = rights(WatchedFile(tmp_path / "keys", monkeypatch, whole))
    assert {(CLIENT, "ads.top.1"), (NEW, "read"), (ADMIN, "administer")} < most
    for end in range(len(whole)):
        running = WatchedFile(tmp_path / "keys", monkeypatch, "# none yet\n")
        running.hold(whole[:end], 3600)
        assert rights(running) <= most


@pytest.mark.parametrize("line", [f"admin {NEW}", f"client {NEW}", f"client {NEW}@ads."])
def test_at_the_start_a_line_with_no_newline_is_warned_of(tmp_path, monkeypatch, caplog, line):
    file = WatchedFile(tmp_path / "keys", monkeypatch, TEXT + line)
    assert caplog.messages == ["keys_file_unfinished"]
    assert "line 4: it may be cut short" in caplog.records[0].fields["detail"]
    assert file.grant(NEW)
    file.hold(line)
    assert (bool(file.grant(NEW)), file.grant(ADMIN)) == (True, None)


def test_a_new_client_line_waits_for_its_newline_and_the_rest_is_taken(file, caplog):
    file.hold(f"admin {ADMIN}\nclient {NEW}@ads.")
    assert (file.grant(NEW), file.grant(CLIENT)) == (None, None)
    assert "line 2: it may be cut short" in caplog.records[0].fields["detail"]
    file.hold(f"admin {ADMIN}\nclient {NEW}@ads.\n")
    assert file.grant(NEW).prefixes == ("ads.",)


def test_an_admin_key_is_rotated_with_no_newline(file):
    file.hold(f"admin {NEW}")
    assert (file.grant(NEW).administers, file.grant(ADMIN)) == (True, None)


@pytest.mark.parametrize("ending", [" ", "\r", " # ads", "\n# the end"])
def test_anything_after_a_key_shows_that_it_is_whole(file, ending):
    file.hold(f"client {NEW}@ads.{ending}")
    assert file.grant(NEW).prefixes == ("ads.",)


def test_a_pipe_needs_no_newline(caplog):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"):
        os.write(writing, f"admin {ADMIN}".encode())
        os.close(writing)
        keys = Keys(Settings(redis_url="", keys_file=f"/dev/fd/{reading}"))
    assert (keys.grant(ADMIN.encode()).administers, caplog.messages) == (True, [])


@pytest.mark.parametrize("key", ["5", "changeme", "ab" * 20])
def test_a_reload_brings_in_no_guessable_key(file, key, caplog):
    file.hold(f"{TEXT}read {key}\n")
    assert file.grant(key) is None
    assert "line 4: the key could be guessed" in caplog.records[-1].fields["detail"]


def test_a_guessable_key_from_the_start_is_warned_of_and_may_stay(tmp_path, monkeypatch, caplog):
    file = WatchedFile(tmp_path / "keys", monkeypatch, "read abc\n")
    file.keys.warn_of_guessable()
    assert caplog.messages == ["guessable_key"]
    file.hold(f"read abc\nadmin {NEW}\n")
    assert file.grant("abc").reads
    assert file.grant(NEW)
    file.hold("admin abc\n")
    assert not file.grant("abc").administers


def test_a_file_that_is_gone_revokes_nothing_and_a_comment_revokes_all(file):
    file.path.unlink()
    for _ in range(2):
        file.keys.poll()
        file.now += SETTLE_S
    assert file.grant(ADMIN)
    file.hold("# revoked\n")
    assert file.grant(ADMIN) is None
    assert file.keys.are_required


def test_a_new_worker_has_the_keys_of_the_others(tmp_path, start_service, redis_url):
    path = tmp_path / "keys"
    path.write_text(TEXT)
    flags = ("--redis-url", redis_url, "--keys-file", path, "--read-key", "short")
    service = start_service(*flags, "--workers", 2)
    assert "guessable_key" in service.log()
    path.write_text(f"admin {NEW}\n")
    wait_until(lambda: service.log().count("keys_reloaded") == 3, "each process to reload")
    path.write_text("admin 5")
    first, second = service.worker_pids()
    send_signal(first)
    with stopped(second):
        for key, status in ((NEW, 200), (ADMIN, 401), ("5", 401)):
            with Api(service.url, key) as api:
                assert api.get("/sessions?limit=1").status_code == status
