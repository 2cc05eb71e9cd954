"""Charts, as SVG to stand inside a page. Floats only place the marks: no figure comes from them."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import NDArray

from tariffdsl.render.money import show_money

Floats = NDArray[np.float64]

INK, GREY, RISE, FALL = "#1c2733", "#9aa5b1", "#c8553d", "#2a8c7a"
COLOURS = ("#2f6690", "#e8a33d", "#2a8c7a", "#c8553d", "#7b6bb5", "#7fb7d9", "#a3b853", "#d98cb3")
_WIDE, _MOST_LABELS, _BINS = 9.0, 13, 120
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9.5,
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.labelcolor": "#52606d",
    "grid.color": "#e4e7eb",
    "xtick.color": GREY,
    "xtick.labelcolor": "#52606d",
    "ytick.labelcolor": "#52606d",
    "ytick.left": False,
}


@frozen
class Chart:
    """A drawn chart. `svg` is safe markup, and the legend pairs plain text with colours."""

    title: str
    svg: str
    legend: tuple[tuple[str, str], ...] = ()


def _chart(
    title: str,
    height: float,
    draw: Callable[[Axes], None],
    legend: Iterable[tuple[str, str]] = (),
    width: float = _WIDE,
) -> Chart:
    # Salted, so that two charts on a page don't share ids, and the same chart keeps its own.
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": title}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser sets the text, in its own fonts.
        figure, output = Figure((width, height), layout="constrained"), io.StringIO()
        draw(figure.add_subplot())
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(output, format="svg", metadata=blank, transparent=True)
    svg = output.getvalue()
    svg = re.sub(r'<g id="[^"]*">', "<g>", svg[svg.index("<svg") :])
    svg = re.sub(r"\s*\n\s*", " ", re.sub(r"font-family: [^;\"]*;? ?", "", svg))
    return Chart(title, svg, tuple(legend))


def _money(currency: str) -> FuncFormatter:
    def shown(number: float, place: int) -> str:
        places = 0 if round(number, 2) == round(number) else 2
        return show_money(Decimal(f"{number:.{places}f}"), currency)

    return FuncFormatter(shown)


def _number_axis(axes: Axes, label: str) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(_number))
    axes.set_ylabel(label)
    axes.grid(axis="y")


def _number(number: float, place: int) -> str:
    return f"{round(number, 6):,.10g}"


def _label_days(axes: Axes, days: Mapping[int, date]) -> None:
    """Labels the axis with as many of the days as fit, and each year under its first label."""
    places = list(days)[:: -(-len(days) // _MOST_LABELS)]
    by_month, year, labels = all(day.day == 1 for day in days.values()), None, []
    for day in (days[place] for place in places):
        label = f"{day:%b}" if by_month else f"{day:%b} {day.day}"
        labels.append(label if day.year == year else f"{label}\n{day.year}")
        year = day.year
    axes.set_xticks(places, labels)


def cost_by_bill(
    bills: Sequence[date], lines: Mapping[str, Sequence[Decimal]], currency: str
) -> Chart:
    """A bar for each bill, by its first day, with charges stacked up and credits down."""
    heights = {label: np.array(amounts, float) for label, amounts in lines.items()}
    largest = sorted(heights, key=lambda label: -np.abs(heights[label]).sum())[: len(COLOURS)]
    colours = dict(zip((label for label in heights if label in largest), COLOURS, strict=False))
    rest = np.array([row for label, row in heights.items() if label not in colours])
    stacks = [(colour, heights[label]) for label, colour in colours.items()]
    if len(rest):
        stacks += [(GREY, rest.clip(min=0).sum(axis=0)), (GREY, rest.clip(max=0).sum(axis=0))]
    totals, places = np.sum(list(heights.values()), axis=0), np.arange(len(bills))
    has_both = any((row > 0).any() for _, row in stacks) and any(
        (row < 0).any() for _, row in stacks
    )

    def draw(axes: Axes) -> None:
        above, below = np.zeros(len(bills)), np.zeros(len(bills))
        for colour, row in stacks:
            bottoms, drawn = np.where(row < 0, below, above), row != 0
            axes.bar(
                places[drawn],
                row[drawn],
                min(0.68, 0.16 * len(bills)),
                bottoms[drawn],
                color=colour,
            )
            above, below = above + row.clip(min=0), below + row.clip(max=0)
        if has_both:
            axes.plot(places, totals, "o", color=INK, markeredgecolor="white", markersize=7)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.use_sticky_edges = False
        axes.set_xlim(-0.6, len(bills) - 0.4)
        axes.grid(axis="y")
        axes.yaxis.set_major_formatter(_money(currency))
        _label_days(axes, dict(enumerate(bills)))

    legend = [*colours.items(), ("Other lines", GREY)] if len(rest) else [*colours.items()]
    if has_both:
        legend.append(("Total", INK))
    return _chart("Cost by bill and line", 2.7, draw, legend)


def amounts_by_line(title: str, lines: Mapping[str, Decimal], currency: str) -> Chart:
    def draw(axes: Axes) -> None:
        amounts, places = list(lines.values()), range(len(lines))
        colours = [FALL if amount < 0 else COLOURS[0] for amount in amounts]
        bars = axes.barh(places, np.array(amounts, float), 0.66, color=colours)
        axes.bar_label(bars, [show_money(amount, currency) for amount in amounts], padding=4)
        axes.set_yticks(places, [textwrap.shorten(label, 48, placeholder="…") for label in lines])
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.invert_yaxis()
        axes.margins(x=0.22)
        axes.xaxis.set_visible(False)
        axes.spines["bottom"].set_visible(False)

    return _chart(title, 0.3 + 0.27 * len(lines), draw)


def heat_map(title: str, days: Sequence[date], hours: Floats, unit: str) -> Chart:
    """Use by day and hour. `hours` has 24 rows, a column a day, and NaN for no reading."""

    def draw(axes: Axes) -> None:
        colours = matplotlib.colormaps["YlGnBu"].with_extremes(bad="#d9dde1")
        edges = (-0.5, len(days) - 0.5, 24, 0)
        # PDF viewers blur a small image as they enlarge it.
        pixels = hours.repeat(8, axis=0).repeat(-(-1000 // len(days)), axis=1)
        image = axes.imshow(pixels, colours, aspect="auto", interpolation="none", extent=edges)
        axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
        firsts = {place: day for place, day in enumerate(days) if day.day == 1}
        _label_days(axes, firsts if len(firsts) > 3 else dict(enumerate(days)))
        scale = axes.figure.colorbar(image, pad=0.012, aspect=16, format=FuncFormatter(_number))
        scale.set_label(unit)
        scale.outline.set_visible(False)
        if scale.solids:
            scale.solids.set_rasterized(True)

    return _chart(title, 2.3, draw)


@frozen(eq=False)
class Trace:
    """Levels between `edges`, which are in hours since the event began."""

    label: str
    edges: Floats
    levels: Floats


def event(
    title: str, load: Trace, baselines: Sequence[Trace], ticks: Mapping[float, str], unit: str
) -> Chart:
    """The load during an event, and its baselines. It is measured against the last of them."""
    colours = [*(GREY, *COLOURS[4:])[: len(baselines) - 1], RISE]

    def draw(axes: Axes) -> None:
        axes.axvspan(0, baselines[-1].edges[-1], color="#fdf3df", linewidth=0, zorder=0)
        axes.stairs(load.levels, load.edges, baseline=None, color=COLOURS[0], linewidth=2)
        for trace, colour in zip(baselines, colours, strict=False):
            style = "solid" if trace is baselines[-1] else "dashed"
            axes.stairs(trace.levels, trace.edges, baseline=None, color=colour, lw=2, ls=style)
        highest = max(np.nanmax(trace.levels) for trace in (load, *baselines))
        lowest = min(0, axes.get_ylim()[0]) if np.nanmin(load.levels) < 0 else 0
        axes.set_ylim(lowest, max(highest * 1.1, 1e-6))
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(load.edges[0], load.edges[-1])
        axes.yaxis.set_major_locator(MaxNLocator(5))
        _number_axis(axes, unit)

    legend = [(load.label, COLOURS[0]), *zip((t.label for t in baselines), colours, strict=False)]
    return _chart(title, 2.0, draw, legend, _WIDE / 2)


def bill_impact(bands: Sequence[tuple[str, int, int]]) -> Chart:
    """A bar for each band, which is a label, its accounts, and the sign of their change."""

    def draw(axes: Axes) -> None:
        colours = [(GREY, RISE, FALL)[sign] for _, _, sign in bands]
        bars = axes.bar(range(len(bands)), [count for _, count, _ in bands], 0.8, color=colours)
        axes.bar_label(bars, [f"{count:,}" for _, count, _ in bands], padding=2)
        axes.set_xticks(range(len(bands)), [label.replace(" ", "\n", 1) for label, _, _ in bands])
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.margins(x=0.01, y=0.12)
        _number_axis(axes, "accounts")

    return _chart("Accounts by the change in what they pay", 2.8, draw)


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
        axes.xaxis.set_major_formatter(FuncFormatter(_number))
        axes.set_xlabel(unit)
        _number_axis(axes, spans)

    return _chart(title, 2.4, draw)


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
        step = len(labels) // _MOST_LABELS + 1
        axes.set_xticks(places[::step], labels[::step])
        axes.axhline(0, color=INK, linewidth=0.8)
        _number_axis(axes, unit)

    return _chart(title, 2.4, draw, (pair for pair in colours.items() if pair[0]))
