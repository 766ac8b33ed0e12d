"""The experiments' tables, as rows of text."""

from collections.abc import Sequence

import numpy as np

from driftfront_replay.experiments.paper import DELAYS, FEATURED, Findings
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.scoring import Result
from driftfront_replay.simulation.tables import Table, regret_text, score_table
from driftfront_replay.simulation.world import Floats

# Just under the constraint's 0.9: a few hundred samples cannot tell the two apart.
_SAFE_RATE = 0.88


def regret_table(findings: Findings) -> Table:
    experiment = findings.experiment
    return score_table(findings.results, f"{experiment.title}, {experiment.runs:,} runs")


def requirements_table(model: JcasModel, results: dict[str, Result]) -> Table:
    segments = range(len(model.distances_m))
    links = [model.mean_link(segment) for segment in segments]
    measures = {
        "Mean DIR": (".1f", [link.rate for link in links]),
        "Mean PD": (".3f", [link.detection for link in links]),
        "Both met": (".0%", [link.met for link in links]),
        "Safe power": (".0%", [link.met >= _SAFE_RATE for link in links]),
    }
    shares = {label: _late_shares(result) for label, result in results.items()}
    rows = [
        [
            measure if label == next(iter(shares)) else "",
            label,
            *(format(mean, layout) for mean in (shares[label] * np.array(values)).sum(axis=1)),
        ]
        for measure, (layout, values) in measures.items()
        for label in shares
    ]
    distances = (f"{distance:g} m" for distance in model.distances_m)
    title = f"Second half of each segment (a safe power meets both at a rate >= {_SAFE_RATE})"
    return Table(title, ["Measure", "Policy", *distances], rows)


def _late_shares(result: Result) -> Floats:
    """Each arm's share of the plays in the second half of each segment."""
    scorer = result.scorer
    halfway = (scorer.segment_ends - scorer.segment_steps / 2)[scorer.bin_segments]
    plays = scorer.segment_plays(result.plays * (scorer.edges[1:] > halfway)[:, None])
    shares: Floats = plays / plays.sum(axis=1, keepdims=True)
    return shares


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
