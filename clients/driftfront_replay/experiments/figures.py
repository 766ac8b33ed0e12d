"""The experiments' figures, beside the regret curves that `compare` draws too."""

import numpy as np
from matplotlib.figure import Figure

from driftfront_replay.experiments.paper import Experiment
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.plots import line_style, new_figure, time_axes
from driftfront_replay.simulation.scoring import Result, Scorer
from driftfront_replay.simulation.world import Floats

_PANELS = ("Power (dBm)", "DIR (bit/s/Hz)", "PD", "Both requirements met")


def means_figure(experiment: Experiment) -> Figure:
    """Each arm's true mean in each segment, one panel for each objective."""
    world, scorer = experiment.world, Scorer(experiment.world)
    means = np.array([world.means(segment) for segment in range(len(world.segment_steps))])
    title = f"{experiment.title}: true means, with a dot on the front's arms"
    figure = new_figure(title, 0.8 + (0.45 + 0.17 * len(world.arms)) * len(world.objectives))
    panels = figure.subplots(len(world.objectives), sharex=True, squeeze=False)[:, 0]
    rows = np.arange(len(world.arms) + 1) - 0.5
    segments, front = np.nonzero(scorer.on_front)
    middles = scorer.segment_ends - scorer.segment_steps / 2
    for axes, objective, values in zip(panels, world.objectives, means.T, strict=True):
        cells = axes.pcolormesh(
            [0, *scorer.segment_ends], rows, values, cmap="Blues", vmin=0, edgecolors="white"
        )
        figure.colorbar(cells, label=objective["name"], aspect=10, pad=0.01)
        axes.scatter(middles[segments], front, s=24, color="#E69F00", edgecolors="black")
        axes.set_yticks(range(len(world.arms)), world.arms, fontsize="small", parse_math=False)
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
    panels[0].set_title(title, loc="left")
    panels[-1].set_xlabel("Step")
    panels[-1].xaxis.set_major_formatter("{x:,.0f}")
    return figure


def links_figure(model: JcasModel, results: dict[str, Result]) -> Figure:
    """The power chosen and what it achieves, against the requirements."""
    figure = new_figure("JCAS: power, DIR and PD over time, against the requirements", 7.5)
    panels = figure.subplots(len(_PANELS), sharex=True)
    scorer = next(iter(results.values())).scorer
    middles = (scorer.edges[:-1] + scorer.edges[1:]) / 2
    for position, (label, result) in enumerate(results.items()):
        for axes, curve in zip(panels, _link_curves(model, result), strict=True):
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


def _link_curves(model: JcasModel, result: Result) -> Floats:
    """For each of `_PANELS`, what the policy's transmissions achieve in each bin of steps."""
    # A step's fade does not depend on the power chosen, so each power's expectation serves.
    segments = range(len(model.distances_m))
    expected = np.array([[model.powers_dbm, *model.mean_link(segment)] for segment in segments])
    shares = result.plays / result.plays.sum(axis=1, keepdims=True)
    curves: Floats = np.einsum("bpa,ba->pb", expected[result.scorer.bin_segments], shares)
    return curves
