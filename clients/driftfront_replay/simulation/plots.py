"""Regret curves, and the look that all of our figures share."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from driftfront_replay.simulation.scoring import Result, Scorer

# Okabe and Ito's palette, with Tol's wine in place of its yellow, which is lost on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MOST_BREAKPOINTS = 100
_BAND_ERRORS = 1.96


def line_style(position: int) -> dict[str, Any]:
    """Lines differ in dash as well as colour, for readers who cannot tell the colours."""
    turn, colour = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[(position + turn) % len(_DASHES)]}


def new_figure(description: str, height: float) -> Figure:
    figure = Figure(figsize=(9, height), dpi=110, layout="constrained")
    figure.set_label(description)
    return figure


def time_axes(axes: Axes, scorer: Scorer, label: str) -> None:
    """Steps along the bottom, with a thin line at each breakpoint."""
    breakpoints = scorer.segment_ends[:-1]
    if len(breakpoints) <= _MOST_BREAKPOINTS:
        for step in breakpoints:
            axes.axvline(step, color="0.8", linewidth=0.8, zorder=0)
    axes.set(xlim=(0, scorer.steps), ylabel=label)
    axes.set_xlabel("Step (grey lines: breakpoints)" if len(breakpoints) else "Step")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)


def regret_figure(results: Mapping[str, Result], title: str) -> Figure:
    figure = new_figure(f"{title}: the cumulative regret of each policy", 4.6)
    axes = figure.add_subplot()
    lines = []
    for position, (label, result) in enumerate(results.items()):
        style, curve, band = line_style(position), result.curve, _BAND_ERRORS * result.curve_se
        steps = result.scorer.edges
        lines += axes.plot(steps, curve, label=f"{label}  {curve[-1]:,.1f}", **style)
        axes.fill_between(steps, curve - band, curve + band, color=style["color"], alpha=0.2, lw=0)
    first = next(iter(results.values()))
    time_axes(axes, first.scorer, "Cumulative Pareto regret")
    axes.set_ylim(bottom=0)
    runs = first.runs
    method = f"mean of {runs:,} runs, with 95% bands" if runs > 1 else "one run"
    axes.set_title(f"{title}: {method}", loc="left", parse_math=False)
    # In the order in which the curves end, so that the eye can match them.
    ends = [result.curve[-1] for result in results.values()]
    ranked = [lines[at] for at in sorted(range(len(lines)), key=lambda at: -ends[at])]
    axes.legend(
        handles=ranked, loc="upper left", bbox_to_anchor=(1.04, 1), frameon=False, handlelength=3
    )
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(path)
