"""The experiments' figures, beside the regret curves that `compare` draws too."""

import numpy as np
from matplotlib.figure import Figure

from driftfront_replay.experiments.paper import Experiment
from driftfront_replay.experiments.tables import link_curves
from driftfront_replay.simulation.comparison import Result
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.plots import line_style, new_figure, time_axes
from driftfront_replay.simulation.scoring import Scorer

_PANELS = ("Power (dBm)", "DIR (bit/s/Hz)", "PD", "Both requirements met")


def means_figure(experiment: Experiment) -> Figure:
    """Each arm's true mean over time, one panel for each objective."""
    world, scorer = experiment.world, Scorer(experiment.world)
    means = np.array([world.means(segment) for segment in range(len(world.segment_steps))])
    figure = new_figure(1 + 1.7 * len(world.objectives))
    panels = figure.subplots(len(world.objectives), sharex=True, squeeze=False)[:, 0]
    for column, axes in enumerate(panels):
        lines = [
            axes.stairs(
                means[:, arm, column],
                [0, *scorer.segment_ends],
                baseline=None,
                linewidth=1.5,
                **line_style(arm),
            )
            for arm in range(len(world.arms))
        ]
        time_axes(axes, scorer, world.objectives[column]["name"])
        axes.label_outer()
    panels[0].set_title(f"{experiment.title}: true means", loc="left")
    figure.legend(lines, world.arms, loc="outside right center", frameon=False, handlelength=3)
    return figure


def links_figure(model: JcasModel, results: dict[str, Result]) -> Figure:
    """The power chosen and what it achieves, against the requirements."""
    figure = new_figure(7.5)
    panels = figure.subplots(len(_PANELS), sharex=True)
    scorer = next(iter(results.values())).scorer
    middles = (scorer.edges[:-1] + scorer.edges[1:]) / 2
    for position, (label, result) in enumerate(results.items()):
        for axes, curve in zip(panels, link_curves(model, result), strict=True):
            axes.plot(middles, curve, label=label, **line_style(position))
    floors = (None, model.min_rate, model.min_detection, None)
    for axes, label, floor in zip(panels, _PANELS, floors, strict=True):
        if floor is not None:
            axes.axhline(floor, color="black", linewidth=1, linestyle=":", label="requirement")
        time_axes(axes, scorer, label)
        axes.label_outer()
    panels[-1].yaxis.set_major_formatter("{x:.0%}")
    for end, distance in zip(scorer.segment_ends, model.distances_m, strict=True):
        panels[0].text(
            end - model.steps_per_segment / 2,
            1.02,
            f"{distance:g} m",
            horizontalalignment="center",
            transform=panels[0].get_xaxis_transform(),
        )
    handles, labels = panels[1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    figure.align_ylabels()
    return figure
