"""A comparison's scores as rows of text, for a terminal or a page."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from driftfront_replay.simulation.policies import options_text
from driftfront_replay.simulation.scoring import Result


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]


def regret_text(result: Result) -> str:
    regret, error = result.curve[-1], result.curve_se[-1]
    return f"{regret:,.1f}" if math.isnan(error) else f"{regret:,.1f} ± {error:,.1f}"


def score_table(results: Mapping[str, Result], title: str) -> Table:
    """The least regret comes first."""
    rows = []
    for result in sorted(results.values(), key=lambda result: result.curve[-1]):
        scores = result.scores()
        rows.append(
            [
                result.spec["name"],
                regret_text(result),
                f"{scores['evenness']:.2f}",
                f"{scores['restarts']:.1f}",
                options_text(result.spec),
            ]
        )
    return Table(title, ["Policy", "Regret", "Evenness", "Restarts", "Options"], rows)
