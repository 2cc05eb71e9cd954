"""An account's rows in the accounts table: which tariff it is on, when, and with what settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from itertools import pairwise

from attrs import evolve, field, frozen

from tariffdsl.core.data import Cell, DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import quoted
from tariffdsl.engine.periods import ONE_DAY
from tariffdsl.engine.settings import given_type
from tariffdsl.fleet.reading import side_tables
from tariffdsl.fleet.reading.blocks import Rows
from tariffdsl.fleet.terms import FOR_ALL, Order, Terms
from tariffdsl.readers.layouts.values import YES_NO

Cells = Mapping[str, Cell]


@frozen(eq=False)
class Settings:
    """The settings of some bills: `cells` at first, and each of `changes` from its day.

    Each of `earlier` held until its day, for the inputs whose earlier values matter.
    With `forfeit`, the first of the bills gives up any balance that can't be carried into it.
    That bill and all later ones are `after_forfeit`, and work no earlier bill again from the data.
    """

    cells: Cells = field(factory=dict)
    changes: tuple[tuple[date, Cells], ...] = ()
    notes: tuple[DataNote, ...] = ()
    forfeit: bool = False
    earlier: tuple[tuple[date, Cells], ...] = ()
    after_forfeit: bool = False

    def dated(self, name: str) -> list[tuple[date | None, Cell]]:
        """An input's values, each with its first day. The first has none if it always held."""
        values: list[tuple[date | None, Cell]] = [(None, self.cells[name])]
        values += [(day, cells[name]) for day, cells in self.changes]
        for until, cells in reversed(self.earlier):
            if name in cells:
                values[0] = until, values[0][1]
                if cells[name] is None:
                    return values
                values.insert(0, (None, cells[name]))
        return values if any(cell != values[0][1] for _, cell in values) else values[:1]


@frozen(eq=False, slots=False)
class Service:
    """One row's days, from `first` through `last`. An open end is `date.min` or `date.max`.

    The tariff and settings are looked at only when needed, so an old row can do no harm.
    """

    order: Order
    tariff: str | None
    rows: tuple[Rows, ...] = ()
    first: date = date.min
    last: date = date.max
    forfeit: bool = False

    @cached_property
    def terms(self) -> Terms:
        if self.tariff is not None:
            return self.order.terms_of(self.tariff)
        if not self.rows:
            message = "this account has no row in the accounts table, so its terms are not known"
            repair = "add one; names must match exactly, and a spreadsheet drops leading zeros"
            raise data_error("no-tariff", message, repair)
        repair = "name one; for a move-out, give the last day under `through` in the row before"
        raise data_error("no-tariff", f"{_place(self.rows[0])}: the tariff is blank", repair)

    @property
    def zone(self) -> str:
        return _zone(self.order, self.tariff)

    @cached_property
    def is_sound(self) -> bool:
        try:
            return self.settings is not None
        except DataError:
            return False

    @cached_property
    def settings(self) -> Settings:
        cells, notes = side_tables.read_settings(self.rows, self.terms.program, self.terms.options)
        return Settings({**self.terms.cells, **cells}, (), tuple(dict.fromkeys(notes)))

    def goes_on_as(self, following: Service) -> bool:
        """Whether one bill can span both rows, as the tariff can take the change by the day."""
        if following.forfeit or following.first - ONE_DAY != self.last:
            return False
        if following.terms is not self.terms:
            return False
        old, new = self.settings.cells, following.settings.cells
        return old.keys() == new.keys() and all(
            None not in (old[name], new[name])
            and given_type(self.terms.program, name).grain.span != "constant"
            for name in old
            if old[name] != new[name]
        )


def _zone(order: Order, tariff: str | None) -> str:
    """The zone in which to take the day of a time. With no tariff, no day will be billed."""
    return (
        order.terms[tariff].program.zone if tariff is not None and tariff in order.terms else "UTC"
    )


def _place(row: Rows) -> str:
    return f"{row.source.origin}, row {row.numbers[0]}"


def services_of(order: Order, rows: Sequence[Rows]) -> list[Service]:
    """In the order of their days. Each of `rows` is a single row."""
    if not rows:
        # In a table that dates its rows, a row may have been dropped after a move-out.
        is_dated = any(
            side_tables.place_of(name, source.headings) is not None
            for source in order.sources
            if source.role == "accounts"
            for name in ("from", "through")
        )
        return [Service(order, FOR_ALL if FOR_ALL in order.terms and not is_dated else None)]
    by_day: dict[date, Service] = {}
    for row in rows:
        service = _service(order, row)
        if twin := by_day.get(service.first):
            same = [(each.tariff, each.last, each.forfeit) for each in (twin, service)]
            if same[0] != same[1]:
                raise _bad_row(row, f"it starts on the same day as row {twin.rows[0].numbers[0]}")
            service = evolve(service, rows=(*twin.rows, row))
        by_day[service.first] = service
    services = [by_day[day] for day in sorted(by_day)]
    for place, (service, following) in enumerate(pairwise(services[:])):
        if service.last == date.max:
            services[place] = evolve(service, last=following.first - ONE_DAY)
        elif service.last >= following.first:
            reason = f"it runs through {service.last}, but the next starts on {following.first}"
            raise _bad_row(service.rows[0], reason)
    return services


def _service(order: Order, row: Rows) -> Service:
    tariff = FOR_ALL if FOR_ALL in order.terms else side_tables.text_under("tariff", row)
    zone = _zone(order, tariff)
    first = side_tables.day_under("from", row, zone, order.reading) or date.min
    last = side_tables.day_under("through", row, zone, order.reading) or date.max
    if last < first:
        raise _bad_row(row, f"it runs through {last}, which is before it starts on {first}")
    forfeit = side_tables.text_under("forfeit", row) or "no"
    if forfeit.lower() not in YES_NO:
        message = f"{_place(row)}: `forfeit` is {quoted(forfeit)}"
        raise data_error("bad-cell", message, "write yes, or leave it blank")
    return Service(order, tariff, (row,), first, last, bool(YES_NO[forfeit.lower()]))


def _bad_row(row: Rows, reason: str) -> DataError:
    repair = "each of an account's rows is in force from its `from` until the next row's"
    return data_error("bad-row", f"{_place(row)} can't be used: {reason}", repair)
