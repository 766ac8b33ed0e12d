import gzip
import json

import pytest

from driftfront_replay.evaluation import Entry, read_export
from driftfront_replay.files import InputError

TABLE = """\
number,decision_id,time,outcome,arm,probability,epoch,eligible,reward.click,reward.ms
1,x,5.5,learned,café,0.25,0,"[""café"", ""=b""]",1,12.5
2,y,6.5,expired,'=b,0.75,0,"[""café"", ""=b""]",0,
"""
POOL = ["café", "=b"]
ENTRIES = [
    Entry("learned", "café", 0.25, POOL, {"click": 1, "ms": 12.5}),
    Entry("expired", "=b", 0.75, POOL, {"click": 0, "ms": None}),
]
LINES = "".join(json.dumps(entry._asdict()) + "\n" for entry in ENTRIES)
SPREADSHEET = """\
Decisions of the home page

Outcome; ARM; Probability; Eligible; Reward.click; Reward.ms
Learned; café ;25%;"[""café"", ""=b""]";TRUE;12,5
;;;;;
expired;=b;0,75;"[""café"", ""=b""]";no;
"""
FORMS = {
    "csv": TABLE.encode(),
    "json lines": LINES.encode(),
    "json lines from PowerShell": ("\n" + LINES).replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(TABLE.encode()),
    "spreadsheet": SPREADSHEET.replace("\n", "\r\n").encode("cp1252"),
    "overlapping exports": TABLE.encode("utf-8-sig") * 2,
}


def read(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    return list(read_export(tmp_path / "log"))


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_the_same(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == ENTRIES


def test_a_thousand_long_names_fit_in_a_cell(tmp_path):
    pool = [f"{number:0200}" for number in range(1000)]
    cell = json.dumps(pool).replace('"', '""')
    table = f'outcome,arm,probability,eligible,reward.x\nlearned,{pool[7]},0.001,"{cell}",1\n'
    assert read(tmp_path, table.encode()) == [Entry("learned", pool[7], 0.001, pool, {"x": 1})]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("0.25", "0"), "line 2: the probability is 0, not above 0"),
        (LINES.replace("0.25", '"0.25"'), "line 1: the probability is the text '0.25'"),
        ("# A remark\n" + LINES, "line 1: '# A remark' is not one whole decision"),
        (TABLE.replace("0.75", "most"), "line 3: in 'probability', 'most' is not a number"),
        (TABLE.replace("12.5", ""), "line 2: the decision is learned, but 'ms'"),
        (TABLE.replace("12.5", "12,5"), "line 2: the row has 11 cells"),
        (TABLE.replace("expired", "lost"), "line 3: the outcome is 'lost'"),
        (TABLE.replace("'=b", "c"), "line 3: the arm 'c' is not one of the eligible"),
        (TABLE.replace("probability", "p"), "line 1: no column is named 'probability'"),
        (TABLE.replace("reward.", ""), "line 1: no column is named reward"),
        (TABLE[:-12], "line 3: a quote"),
        (LINES[:-12], "line 2: .* is not one whole decision"),
        (LINES.replace("12.5", "NaN"), "line 1: the decision is learned, but 'ms'"),
        (LINES.replace('"ms": null', '"s": null'), "line 2: the objectives differ"),
        (LINES.replace('"=b"]', "[]]"), "line 1: eligible is"),
        ('{"decisions": [], "next_cursor": null}', "format=jsonl"),
        ("", "holds no table"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content.encode())
