"""Finds, reads and writes scenario files."""

import json
from pathlib import Path

from driftfront_replay.files import InputError, read_text
from driftfront_replay.scenarios.model import Scenario
from driftfront_replay.scenarios.parsing import FormatError, parse_scenario

_FOLDER = Path(__file__).parent / "built_in"
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.json")))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario by name, or a file. For a file with such a name, write `./name`."""
    source = _FOLDER / f"{name_or_path}.json" if name_or_path in BUILT_IN else name_or_path
    stem = Path(source).stem
    if source == stem and source != "-" and not (stem and Path(source).exists()):
        cause = f"no such file or built-in scenario; those are {', '.join(BUILT_IN)}"
        raise InputError(stem or '""', cause)
    try:
        return parse_scenario(read_text(source), default_name="scenario" if source == "-" else stem)
    except FormatError as error:
        raise InputError(source, str(error), error.line) from None


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Writes one segment a line, so that the file can be read and edited by hand."""
    head = {
        "name": scenario.name,
        "description": scenario.description,
        "arms": scenario.arms,
        "objectives": scenario.objectives,
        "concentration": scenario.concentration,
    }
    fields = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items() if value)
    segments = ",\n".join(
        "    " + json.dumps({"steps": segment.steps, "means": segment.means})
        for segment in scenario.segments
    )
    Path(path).write_text(f'{{\n{fields}  "segments": [\n{segments}\n  ]\n}}\n', encoding="utf-8")
