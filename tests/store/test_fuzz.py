"""Mutated snapshots, entries and archives either work or are refused clearly.

DRIFTFRONT_FUZZ_CASES makes the run longer.
"""

import json
import os
import random
import struct
import zlib
from collections import Counter

import pytest
from pydantic_core import to_json

from driftfront.archive.lines import ArchiveError, read_archive
from driftfront.archive.transfer import export_sessions
from driftfront.archive.verify import verify
from driftfront.errors import CorruptSessionError, NewerFormatError
from driftfront.sessions.reading.views import history_view, session_view
from driftfront.sessions.state import snapshot

CASES = int(os.environ.get("DRIFTFRONT_FUZZ_CASES", 300))
ODD_VALUES = [None, -1, 0, 2**32, 2**64, 1e308, float("nan"), "", "\ud800", [], {}, [[]], True]
ODD_NUMBERS = [-1.0, 0.0, 0.5, 1e6, 1e300, float("inf"), float("nan")]


def mutated(data, rng):
    at = rng.randrange(len(data))
    return rng.choice(
        [
            data[:at],
            data[:at] + data[at + rng.randrange(1, 9) :],
            data[:at] + rng.randbytes(1) + data[at + 1 :],
            data[: at - at % 8]
            + struct.pack("<d", rng.choice(ODD_NUMBERS))
            + data[at - at % 8 + 8 :],
        ]
    )


def with_odd_value(document, rng):
    if not isinstance(document, dict | list) or not document or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    key = rng.choice(list(document) if isinstance(document, dict) else range(len(document)))
    document[key] = with_odd_value(document[key], rng)
    return document


def mutated_inside(saved, rng):
    """Past the checksum, which would catch nearly everything."""
    data = zlib.decompress(saved[6:])
    arrays_at = 4 + struct.unpack_from("<I", data)[0]
    text, arrays = data[4:arrays_at], data[arrays_at:]
    if rng.random() < 0.5:
        text = json.dumps(with_odd_value(json.loads(text), rng)).encode()
    else:
        arrays = mutated(arrays, rng)
    return saved[:6] + zlib.compress(struct.pack("<I", len(text)) + text + arrays, 1)


def outcomes(attempt):
    rng, seen = random.Random(0), Counter()
    for _ in range(CASES):
        try:
            attempt(rng)
            seen["opened"] += 1
        except (ArchiveError, CorruptSessionError, NewerFormatError):
            seen["refused"] += 1
    return seen


@pytest.fixture(params=["adaptive", "rbocpd-klucb", "window-klucb"])
def lived(request, worker, stored):
    objectives = ["click", {"name": "cost", "goal": "min", "range": [0, 9]}]
    worker.create(objectives=objectives, policy=request.param, weights={"click": 1}, seed=0)
    for step in range(8):
        worker.play(40, lambda _, step=step: [step < 6, step])
        stored.pass_time(2)
    worker.update(add_arms=["d"], retire_arms=["a"])
    worker.select(3)
    return worker


def test_snapshots(lived):
    def capture(state):
        return state.packed_head, snapshot.dump(state)

    head, saved = lived.run(lived.sessions.read(lived.session, capture))

    def attempt(rng):
        state = snapshot.load("s", (mutated_inside if rng.random() < 0.9 else mutated)(saved, rng))
        state.packed_head = head
        choices = state.policy.choose(state.context, state.draw_seed, 0, 5)
        assert ((choices.probabilities > 0) & (choices.probabilities <= 1)).all()
        state.policy.learn(choices.arms, [[1, 0]] * 5)
        to_json([session_view("s", state), history_view(state)])
        snapshot.dump(state)

    assert outcomes(attempt)["refused"] > CASES / 2


def test_archives(lived):
    lines = []
    lived.run(export_sessions(lived.sessions.store, [lived.session], lines.extend))
    whole = list(read_archive(lines))

    def spoil_the_text(rng):
        assert list(read_archive(mutated(b"".join(lines), rng).splitlines())) == whole

    def spoil_a_cell(rng):
        copy = {part: list(rows) for part, rows in whole[0][1].items()}
        rows = copy[rng.choice(["meta", "meta", "settled", "recent"])]
        at = rng.randrange(len(rows))
        rows[at] = tuple(mutated(c, rng) if c and rng.random() < 0.5 else c for c in rows[at])
        verify("s", copy)

    assert outcomes(spoil_the_text)["refused"] > CASES * 0.9
    assert outcomes(spoil_a_cell)["refused"] > CASES * 0.2
