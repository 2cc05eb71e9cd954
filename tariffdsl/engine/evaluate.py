"""Evaluates checked formulas for all the accounts of a job at once."""

from __future__ import annotations

from enum import IntEnum

from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Program
from tariffdsl.core.data import Channel
from tariffdsl.engine import faults, readings
from tariffdsl.engine.axes import Axis
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Purpose
from tariffdsl.engine.job import Job, Past
from tariffdsl.engine.operations import operate
from tariffdsl.engine.periods import on_day_starts
from tariffdsl.engine.pricing import PricedLine, price_line
from tariffdsl.engine.timeline import timeline_for
from tariffdsl.engine.values import Value


class _RestsOn(IntEnum):
    """What a value was made from, which says how long it may be kept."""

    CALENDAR = 0
    DATA = 1
    BALANCES = 2


class Evaluator(Context):
    """Values are worked out when asked for. A fault stays in its cells: see faults.py."""

    def __init__(self, program: Program, job: Job, extra: tuple[int, int] = (0, 0)) -> None:
        self.program, self.job, self.timeline = program, job, timeline_for(program, job, extra)
        self._priced: dict[str, PricedLine] = {}
        self._kept: dict[Node, tuple[Value, _RestsOn]] = {}
        self._axes: dict[Grain, Axis] = {}
        self._balances: dict[str, Value] = {}
        self._rests_on = _RestsOn.CALENDAR
        self._settling = False
        self._settle_balances()

    def _settle_balances(self) -> None:
        """Each pass carries the balances one bill further; the rest is worked out only once."""
        self._settling = True
        for _ in self.timeline.bills if self.program.reach.carried else ():
            self._balances = {name: self.named(name) for name in self.program.reach.carried}
            self._kept = {k: v for k, v in self._kept.items() if v[1] < _RestsOn.BALANCES}
        self._settling = False

    def _note(self, rests_on: _RestsOn) -> None:
        self._rests_on = max(self._rests_on, rests_on)

    def channel(self, name: str) -> Channel | None:
        self._note(_RestsOn.DATA)
        channel = self.job.channels.get(name)
        return channel and on_day_starts(self.program, channel)

    def axis(self, grain: Grain) -> Axis:
        if grain.span not in ("reading", "rolling"):
            return self.timeline.axis(grain.base)
        self._note(_RestsOn.DATA)
        if grain not in self._axes:
            self._axes[grain] = readings.axis_of(self, grain.base)
        return self._axes[grain]

    def priced(self, line_id: str) -> PricedLine:
        self.named(line_id)
        return self._priced[line_id]

    def balance(self, name: str) -> Value | None:
        self._note(_RestsOn.BALANCES)
        return self._balances.get(name)

    def pasts(self) -> tuple[Past, ...]:
        self._note(_RestsOn.DATA)
        return self.job.pasts

    def line(self, line_id: str) -> Value:
        self._note(_RestsOn.DATA)
        self._priced[line_id] = price_line(self, self.program.lines[line_id])
        return self._priced[line_id].value

    def value(self, node: Node) -> Value:
        if static := self.timeline.static.get(node):
            return static
        if kept := self._kept.get(node):
            self._note(kept[1])
            return kept[0]
        outer, self._rests_on = self._rests_on, _RestsOn.CALENDAR
        value = operate(self, node)
        if value.trail and node.grain.span in ("event", "event hour") and not node.name:
            value = self._for_its_event(value, node.grain)
        if self._rests_on is _RestsOn.CALENDAR:
            value = self.timeline.static[node] = Value(value.data, value.none, value.trail, True)
        elif self._settling or node in self.program.reach.reused:
            self._kept[node] = value, self._rests_on
        self._note(outer)
        return value

    def _for_its_event(self, value: Value, grain: Grain) -> Value:
        events = self.axis(grain.events)
        starts = self.axis(grain).starts
        each = cells_per_span(grain)

        def purpose(cell: int) -> Purpose:
            return Purpose(events.names[int(events.holding(starts[cell // each]))])

        return Value(value.data, value.none, faults.for_purpose(value.trail, purpose))
