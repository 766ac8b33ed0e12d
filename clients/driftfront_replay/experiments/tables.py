"""The experiments' tables, as rows of text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftfront_replay.experiments.paper import DELAYS, FEATURED, Findings
from driftfront_replay.simulation.comparison import Result
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.tables import Table, regret_text, score_table
from driftfront_replay.simulation.world import Floats


class LinkCurves(NamedTuple):
    """What a policy's transmissions achieve on average, in each of its scorer's bins."""

    power_dbm: Floats
    rate: Floats
    detection: Floats
    met: Floats


def link_curves(model: JcasModel, result: Result) -> LinkCurves:
    # A step's fade is drawn after its power is chosen, so each power's expectation is exact.
    segments = range(len(model.distances_m))
    expected = np.array([[model.powers_dbm, *model.mean_link(segment)] for segment in segments])
    shares = result.plays / result.plays.sum(axis=1, keepdims=True)
    return LinkCurves(*np.einsum("bqa,ba->qb", expected[result.scorer.bin_segments], shares))


def regret_table(findings: Findings) -> Table:
    experiment = findings.experiment
    return score_table(findings.results, f"{experiment.title}, {experiment.runs:,} runs")


def requirements_table(model: JcasModel, results: dict[str, Result]) -> Table:
    rows = []
    for label, result in results.items():
        scorer = result.scorer
        halfway = (scorer.segment_ends - scorer.segment_steps / 2)[scorer.bin_segments]
        widths = np.diff(scorer.edges) * (scorer.edges[1:] > halfway)
        curves = np.array(link_curves(model, result))
        cells = []
        for segment in range(len(model.distances_m)):
            weights = widths * (scorer.bin_segments == segment)
            _, rate, detection, met = np.average(curves, axis=1, weights=weights)
            cells.append(f"{rate:.1f}, {detection:.3f}, {met:.0%}")
        rows.append([label, *cells])
    return Table(
        "Mean DIR, mean PD and transmissions that met both requirements, "
        "in the second half of each segment",
        ["Policy", *(f"{distance:g} m" for distance in model.distances_m)],
        rows,
    )


def delay_table(everything: Sequence[Findings]) -> Table:
    return Table(
        "Regret when every reward comes this many decisions late",
        ["Experiment", "Policy", *(f"{delay:,}" for delay in DELAYS)],
        [
            [
                findings.experiment.title,
                name,
                *(regret_text(findings.by_delay[delay][name]) for delay in DELAYS),
            ]
            for findings in everything
            for name in FEATURED
        ],
    )
