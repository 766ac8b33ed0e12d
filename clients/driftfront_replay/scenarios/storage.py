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
    path = _FOLDER / f"{name_or_path}.json" if name_or_path in BUILT_IN else Path(name_or_path)
    try:
        return parse_scenario(read_text(path), default_name=path.stem)
    except FormatError as error:
        raise InputError(path, str(error), error.line) from None
    except InputError as error:
        if str(name_or_path) != path.stem or path.exists() or name_or_path == "-":
            raise
        cause = f"no such file or built-in scenario; those are {', '.join(BUILT_IN)}"
        raise InputError(name_or_path, cause) from error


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
