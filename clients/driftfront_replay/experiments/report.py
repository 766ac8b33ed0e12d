"""Runs the experiments, and gathers their tables and figures in the order of the page."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from driftfront.bandit import DEFAULT_POLICY
from driftfront_replay.experiments.figures import links_figure, means_figure
from driftfront_replay.experiments.paper import DELAYS, FEATURED, Experiment, Findings
from driftfront_replay.experiments.tables import delay_table, regret_table, requirements_table
from driftfront_replay.simulation.comparison import Comparison
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.plots import regret_figure
from driftfront_replay.simulation.scoring import Result
from driftfront_replay.simulation.tables import Table

_MET_AT_LEAST = 0.9


def conduct(experiment: Experiment, seed: int, advance: Callable[[float], object]) -> Findings:
    """`advance` is given shares of the work."""
    comparisons = list(experiment.comparisons(seed))
    work = sum(comparison.work for comparison in comparisons)
    results = [each.run(lambda plays: advance(plays / work)) for each in comparisons]
    return Findings(experiment, dict(zip(DELAYS, results, strict=True)))


def parts(everything: Sequence[Findings], seed: int) -> dict[str, Table | Figure]:
    page: dict[str, Table | Figure] = {}
    for findings in everything:
        experiment, key = findings.experiment, findings.experiment.key
        if not isinstance(experiment.world, JcasModel):
            page[f"{key}-means"] = means_figure(experiment)
        page[f"{key}-scores"] = regret_table(findings)
        # The uniform baseline's line would flatten all the others.
        learners = {name: result for name, result in findings.results.items() if name != "uniform"}
        page[f"{key}-regret"] = regret_figure(learners, experiment.title)
        if isinstance(experiment.world, JcasModel):
            shown = {name: findings.results[name] for name in FEATURED}
            shown |= _constrained(experiment.runs, seed)
            page[f"{key}-requirements"] = requirements_table(experiment.world, shown)
            page[f"{key}-links"] = links_figure(experiment.world, shown)
    page["delays"] = delay_table(everything)
    return page


def _constrained(runs: int, seed: int) -> dict[str, Result]:
    policies = {f"{DEFAULT_POLICY}, constrained": {"name": DEFAULT_POLICY}}
    return Comparison(JcasModel(met_at_least=_MET_AT_LEAST), policies, runs=runs, seed=seed).run()
