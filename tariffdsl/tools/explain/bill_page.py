"""Bills as one page, with each line's working and the charts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial

import numpy as np

from tariffdsl.billing.report import shown_cells
from tariffdsl.compiler.grains import BILL, EVENT
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import Channel
from tariffdsl.core.notes import Assumption, remarks
from tariffdsl.core.units import HOURS, Unit, parse_unit
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.results import Bill, Results
from tariffdsl.render import charts
from tariffdsl.render.charts import Chart, Trace
from tariffdsl.render.html import render
from tariffdsl.render.money import show_money
from tariffdsl.tools.explain import report
from tariffdsl.tools.explain.baselines import find_baselines
from tariffdsl.tools.explain.explanation import row_workings
from tariffdsl.tools.explain.series import Series
from tariffdsl.tools.explain.trace import Tracer

_HOURS_BEFORE, _HOURS_AFTER = 5, 3
_MOST_HEAT_MAPS = 2


def _cost_chart(program: Program, bills: Sequence[Bill]) -> Chart | None:
    amounts: dict[str, list[Decimal]] = defaultdict(lambda: [Decimal(0)] * len(bills))
    # With few lines or one bill, there is room to tell the periods apart.
    itemised = len({line.label for bill in bills for line in bill.lines}) <= len(charts.COLOURS)
    labels = program.line_labels
    order = list(labels)
    rows = [(place, line) for place, bill in enumerate(bills) for line in bill.lines if line.amount]
    for place, line in sorted(rows, key=lambda row: order.index(row[1].id)):
        amounts[line.label if itemised else labels[line.id]][place] += line.amount
    if len(bills) > 1 and amounts:
        return charts.cost_by_bill([bill.start for bill in bills], amounts, program.currency)
    if len(amounts) > 1:
        lines = {label: row[0] for label, row in amounts.items()}
        return charts.amounts_by_line("Cost by line", lines, program.currency)
    return None


def _per_hour(unit: Unit) -> Unit:
    """The unit of the hourly rate of use: kW for kWh, and therm/h for therm."""
    name = str(unit)
    return parse_unit(name[:-1]) if name.endswith(("Wh", "varh", "VAh")) else unit / HOURS


def _heat_map(program: Program, channel: Channel, bills: Sequence[Bill]) -> Chart | None:
    first, last = bills[0].start, bills[-1].through
    days = [first + timedelta(number) for number in range((last - first).days + 1)]
    hour = clock.to_wall(program.zone, channel.starts) // clock.HOUR - clock.day_number(first) * 24
    lengths = (channel.ends - channel.starts) / clock.HOUR
    used = (hour >= 0) & (hour < len(days) * 24) & (lengths <= 1) & channel.sound
    declared = program.definitions[channel.name].type.unit
    readings = np.broadcast_to(channel.values[0], len(used))[used].astype(float)
    if not readings.any():
        return None
    readings *= float(channel.scale * channel.unit.size / declared.size)
    readings *= 1 if channel.unit.agrees(declared) else lengths[used]
    totals, covered = (
        np.bincount(hour[used], w, len(days) * 24) for w in (readings, lengths[used])
    )
    levels = (totals / np.where(covered > 0, covered, np.nan)).reshape(-1, 24).T
    title = f"{channel.name.replace('_', ' ').capitalize()} by day and hour"
    return charts.heat_map(title, days, levels, str(_per_hour(declared)))


def _heat_maps(results: Results, bills: Sequence[Bill]) -> list[Chart]:
    program, channels = results.evaluator.program, results.evaluator.job.channels
    metered = [name for name, item in program.inputs.items() if item.type.unit.is_metered]
    given = [channels[name] for name in metered if name in channels and not channels[name].dated]
    maps = (_heat_map(program, channel, bills) for channel in given[:_MOST_HEAT_MAPS])
    return [chart for chart in maps if chart]


def _trace(label: str, series: Series, window: tuple[int, int], origin: int, unit: Unit) -> Trace:
    axis = series.axis
    cells = np.flatnonzero((axis.starts < window[1]) & (axis.ends > window[0]))
    if not series.grain.is_time:
        edges = np.array(window)
    else:
        edges = np.append(axis.starts[cells], axis.ends[cells[-1:]])
    levels = [
        float(series.value.data.at(0, cell) / unit.size) if series.present[cell] else np.nan
        for cell in cells.tolist()
    ]
    return Trace(label, (edges - origin) / clock.HOUR, np.array(levels))


def _event_charts(tracer: Tracer) -> Iterator[Chart]:
    context, zone = tracer.context, tracer.program.zone
    if not context.timeline.events.get("") or not (found := find_baselines(tracer.program)):
        return
    events, (name, load) = context.axis(EVENT), found.load
    billed = context.axis(BILL).holding(events.starts) >= context.timeline.earlier
    margin, unit = 0 if load.grain.span == "event hour" else clock.HOUR, load.type.unit
    for start, end in zip(
        events.starts[billed].tolist(), events.ends[billed].tolist(), strict=True
    ):
        window = start - _HOURS_BEFORE * margin, end + _HOURS_AFTER * margin
        metered = _trace(f"{name} (metered)", tracer.series(load), window, start, unit)
        baselines = [
            _trace(label, tracer.series(node), (start, end), start, unit)
            for label, node in found.baselines
        ]
        title = show_stretch(zone, start, end)
        if any(np.isnan(trace.levels).all() for trace in (metered, *baselines)):
            yield Chart(f"{title}: no baseline could be worked out, and no line needs one", "")
            continue
        every = clock.HOUR * -(-(window[1] - window[0]) // (7 * clock.HOUR))
        instants = range(start - (start - window[0]) // every * every, window[1] + 1, every)
        ticks = {(t - start) / clock.HOUR: clock.show_time(zone, t)[11:] for t in instants}
        yield charts.event(title, metered, baselines, ticks, str(unit))


def as_html(results: Results, bills: Sequence[Bill]) -> str:
    program, tracer = results.evaluator.program, Tracer(results.evaluator)
    notes = dict.fromkeys(note for bill in bills for note in bill.notes)
    return render(
        "bills.html",
        program=program,
        tariff_sha256=bills[0].tariff_sha256,
        bills=[
            (
                bill,
                list(zip(bill.lines, row_workings(tracer, results, place), strict=True)),
                remarks(bill.notes),
            )
            for place, bill in enumerate(bills)
        ],
        total=sum(bill.total for bill in bills),
        complete=all(bill.complete for bill in bills),
        assumptions=[note.clause for note in notes if isinstance(note, Assumption)],
        charts=list(filter(None, [_cost_chart(program, bills), *_heat_maps(results, bills)])),
        events=list(_event_charts(tracer)),
        money=partial(show_money, currency=program.currency),
        shown_cells=partial(shown_cells, currency=program.currency),
        words=report,
    )
