"""The charts of a workpaper's exhibit. As in charts.py, floats only place the marks."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from tariffdsl.render.charts import COLOURS, INK, RISE, Chart, Floats, _number, _svg

_SIZE, _BINS, _MOST_LABELS = (9.0, 2.4), 120, 12


def distribution(
    title: str, levels: Floats, marks: Mapping[str, float], unit: str, spans: str
) -> Chart:
    """A histogram, on a scale of logarithms so that the tails show."""

    def draw(axes: Axes) -> None:
        counts, edges = np.histogram(levels, _BINS)
        axes.stairs(np.maximum(counts, 0.5), edges, baseline=0.5, fill=True, color=COLOURS[0])
        axes.set_yscale("log")
        axes.set_ylim(0.5, max(int(counts.max()), 1) * 8)
        for label, level in marks.items():
            is_low = level < (edges[0] + edges[-1]) / 2
            axes.axvline(level, color=RISE, linewidth=1.4)
            axes.annotate(
                label,
                (level, 1),
                (5 if is_low else -5, -2),
                axes.get_xaxis_transform(),
                "offset points",
                ha="left" if is_low else "right",
                va="top",
                color=RISE,
            )
        axes.yaxis.set_minor_locator(NullLocator())
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(_number))
        axes.set_xlabel(unit)
        axes.set_ylabel(spans)
        axes.grid(axis="y")

    return Chart(title, _svg(title, _SIZE, draw))


def bars(title: str, kinds: Mapping[str, Mapping[str, float]], unit: str) -> Chart:
    """For each label, a bar of each kind, side by side. A lone kind has no name."""
    labels = list(dict.fromkeys(label for heights in kinds.values() for label in heights))
    colours = dict(zip(kinds, cycle(COLOURS), strict=False))

    def draw(axes: Axes) -> None:
        places, width = np.arange(len(labels)), 0.76 / max(len(kinds), 1)
        for number, (kind, heights) in enumerate(kinds.items()):
            middles = places + (number - (len(kinds) - 1) / 2) * width
            axes.bar(
                middles, [heights.get(each, np.nan) for each in labels], width, color=colours[kind]
            )
        step = len(labels) // (_MOST_LABELS + 1) + 1
        axes.set_xticks(places[::step], labels[::step])
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.yaxis.set_major_formatter(FuncFormatter(_number))
        axes.set_ylabel(unit)
        axes.grid(axis="y")

    return Chart(
        title, _svg(title, _SIZE, draw), tuple(pair for pair in colours.items() if pair[0])
    )
