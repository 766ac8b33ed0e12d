"""Writes the results into a Markdown page, and leaves whatever else the page says alone."""

import re
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from driftfront_replay.simulation.plots import save_figure
from driftfront_replay.simulation.tables import Table

PAGE = "experiments.md"


def write_page(folder: Path, parts: Mapping[str, Table | Figure]) -> None:
    """Each part replaces what stands between its two marks, or is added at the end."""
    path = folder / PAGE
    # Whatever the page's encoding, its bytes are written back as they were.
    text = path.read_bytes() if path.exists() else b"# The paper's experiments\n"
    for key, part in parts.items():
        body = _markdown(part) if isinstance(part, Table) else _image(part, folder, key)
        start, end = f"<!-- {key} -->".encode(), f"<!-- end {key} -->".encode()
        block = b"\n".join([start, body.encode(), end])
        # From the last opening mark: one whose end was deleted must not swallow the text after it.
        found = re.match(b"(?s).*(%s.*?%s)" % (re.escape(start), re.escape(end)), text)
        text = text.replace(found[1], block) if found else b"\n".join([text, block, b""])
    draft = path.with_suffix(".md.partial")
    draft.write_bytes(text)
    draft.replace(path)


def _markdown(table: Table) -> str:
    rule = ["--:" if cell[:1].isdigit() else ":--" for cell in table.rows[0]]
    lines = [f"| {' | '.join(row)} |" for row in [table.headers, rule, *table.rows]]
    return "\n".join([f"{table.title}:", "", *lines, ""])


def _image(figure: Figure, folder: Path, key: str) -> str:
    name = f"images/experiment-{key}.png"
    (folder / "images").mkdir(exist_ok=True)
    save_figure(figure, folder / name)
    return f"![{figure.get_label()}]({name})"
