"""An account's rows to its steps, and a step to a job for the engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from datetime import date
from functools import partial
from typing import Any, TypeVar

from attrs import define, evolve, field, frozen

from tariffdsl.billing.request import assemble
from tariffdsl.billing.rows import Given, row_by_row
from tariffdsl.core.data import Dataset
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import counted
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import ONE_DAY
from tariffdsl.engine.state import State
from tariffdsl.fleet.carrying import carried_into
from tariffdsl.fleet.reading import side_tables
from tariffdsl.fleet.reading.blocks import Block, places_of, rows_of
from tariffdsl.fleet.reading.own_data import OwnData, OwnDataReader
from tariffdsl.fleet.reading.sheets import read_own_events
from tariffdsl.fleet.reading.sources import Role
from tariffdsl.fleet.schedule import Scheduler, Standing, Step
from tariffdsl.fleet.services import Service, services_of
from tariffdsl.fleet.terms import Events, Order, Terms, all_events
from tariffdsl.readers.context import ReadContext

T = TypeVar("T")


@define(eq=False)
class Account:
    """An account while it is being billed. `place` is its place in the partition.

    `state` is the state after its last bill so far. `opening` is state from outside the run and
    the ledger, which its first step takes just as `bill` would. `reworked` are its bills in the
    ledger that the steps make again.
    """

    name: str
    place: int
    steps: Sequence[Step] = ()
    state: str | None = None
    opening: str | None = None
    reworked: Sequence[Standing] = ()
    warnings: Sequence[str] = ()
    datasets: dict[Terms, Dataset] = field(factory=dict)


@frozen(eq=False)
class Layer:
    """One account's step, with its job as yet without the settings and events."""

    account: Account
    step: Step
    events: Events
    job: Job


class AccountReader:
    """Reads one partition's accounts. Rows that several have in common are read only once."""

    def __init__(self, order: Order, names: list[str], blocks: list[Block]) -> None:
        self.order, self.names, self._all_blocks = order, names, blocks
        self._blocks: dict[Role, list[Block]] = {}
        for block in blocks:
            self._blocks.setdefault(block.source.role, []).append(block)
        self._data = OwnData(self.blocks("data"), len(names))
        self._readers: dict[Terms, OwnDataReader] = {}
        self._known: dict[Hashable, Any] = {}
        self._steps: dict[Hashable, Sequence[Step]] = {}
        self._has_reads = any(source.role == "reads" for source in order.sources)
        self._telling = {
            block: side_tables.telling_columns(block.source, order.programs, order.reading)
            for block in (*self.blocks("accounts"), *self.blocks("reads"), *self.blocks("table"))
        }

    def blocks(self, role: Role) -> list[Block]:
        return self._blocks.get(role, [])

    def has_data(self, place: int) -> bool:
        return any(self._data.has_rows[place])

    def is_in_run(self, place: int) -> bool:
        """An account that only the state or the ledger knows is left as it is."""
        return self.has_data(place) or any(block.span(place) for block in self._telling)

    def saved_states(self, place: int) -> list[str]:
        return [block.cells[row][0] for block, row in places_of(self.blocks("state"), place)]

    def plan(self, account: Account) -> None:
        """Finds the account's steps and its state. Raises DataError if its rows are wrong."""
        order, place = self.order, account.place
        if not account.name:
            raise self._nameless(place)
        services = self._services(place)
        reads = self._reads(place, services[-1])
        scheduler = Scheduler(
            order, services, reads, lambda terms: self.dataset(account, terms).channels
        )
        found = places_of(self.blocks("ledger"), place)
        standing = [Standing(*block.cells[row]) for block, row in found]
        standing.sort(key=lambda bill: bill.first)
        kept = [bill for bill in standing if bill.last < (order.rebill_from or date.max)]
        scheduler.reworked = account.reworked = standing[len(kept) :]
        scheduler.cycle = standing[-1].cycle if standing else None
        if kept:
            account.state, scheduler.resumes = kept[-1].state, kept[-1].last + ONE_DAY
            scheduler.require_rows_to_fit(kept[-1])
        else:
            account.opening = self.opening(place, standing)
            if account.opening and (order.for_ledger or not order.start):
                scheduler.resumes = State.from_json(account.opening).through + ONE_DAY
        # Steps that follow meter reads serve every account with the same rows.
        key = services[0], reads, scheduler.resumes, scheduler.cycle
        steps = None if account.reworked else self._steps.get(key)
        if steps is None:
            steps = scheduler.steps()
            if reads and not account.reworked and not scheduler.warnings:
                self._steps[key] = steps
        if kept and not self.opening(place, ()):
            scheduler.warn_of_earlier_days(kept[-1].since)
        account.steps, account.warnings = steps, scheduler.warnings
        if account.opening and steps and any(steps[0].bills[0][0] == s.first for s in services[1:]):
            # State from outside crosses a change of tariff only where the accounts table has one.
            text = State.from_json(account.opening).to_json()
            program, forfeit = steps[0].terms.program, steps[0].settings.forfeit
            carried = carried_into(text, program, steps[0].bills[0][0], forfeit)
            account.opening = carried.to_json() if carried else None

    def opening(self, place: int, standing: Sequence[Standing]) -> str | None:
        """State from outside: that of --state, or else what the ledger was once given."""
        if rows := rows_of(self.blocks("state"), place):
            return side_tables.saved_state(rows)
        if standing:
            return standing[0].opening
        kept = places_of(self.blocks("openings"), place)
        return next((block.cells[row][0] for block, row in kept), None)

    def _nameless(self, place: int) -> DataError:
        rows = rows_of(self._all_blocks, place)
        count, first = sum(len(part.frame) for part in rows), rows[0]
        message = (
            f"the account is blank in {counted(count, 'row')}; the first is "
            f"{first.source.origin}, row {first.numbers[0]}"
        )
        return data_error("no-account", message, "name the account on every row")

    def _once(self, what: Hashable, blocks: list[Block], place: int, read: Callable[[], T]) -> T:
        """What `read` gave for an account with the same cells. A refusal is never kept."""
        key = [what]
        for block, row in places_of(blocks, place):
            cells = block.cells[row]
            key.append((id(block.source), *[cells[at] for at in self._telling[block]]))
        try:
            found: T = self._known[tuple(key)]
        except KeyError:
            found = self._known[tuple(key)] = read()
        except TypeError:  # A cell is a list, or the like.
            found = read()
        return found

    def _services(self, place: int) -> list[Service]:
        blocks = self.blocks("accounts")

        def read() -> list[Service]:
            rows = [block.rows(row, 1) for block, row in places_of(blocks, place)]
            return services_of(self.order, rows)

        services = self._once("services", blocks, place, read)
        # What is wrong with a row is told with its number, so only sound rows may be shared.
        return services if all(each.is_sound for each in services) else read()

    def _reads(self, place: int, service: Service) -> tuple[date, ...] | None:
        if not self._has_reads:
            return self.order.read_days
        blocks, zone = self.blocks("reads"), service.zone

        def read() -> tuple[date, ...]:
            return side_tables.read_days(rows_of(blocks, place), zone, self.order.reading)

        return self._once(("reads", zone), blocks, place, read)

    def _events(self, account: Account, step: Step) -> Events:
        terms = step.terms
        if step.events or not terms.event_sources:
            return step.events or terms.events

        def read() -> Events:
            found = dict(terms.events_by_table)
            for name, sources in terms.event_sources.items():
                blocks = [block for block in self.blocks("table") if block.source in sources]
                if rows := rows_of(blocks, account.place):
                    found[name] = Events(*read_own_events(rows, terms.program, name, terms.options))
            return all_events(terms.program, found)

        return self._once(("events", terms), self.blocks("table"), account.place, read)

    def dataset(self, account: Account, terms: Terms) -> Dataset:
        """The account's own data and the shared, as this tariff takes them."""
        if terms not in account.datasets:
            if terms not in self._readers:
                context = partial(ReadContext, terms.program.zone, terms.wanted, terms.options)
                self._readers[terms] = OwnDataReader(self._data, context)
            own = self._readers[terms].dataset(account.place)
            account.datasets[terms] = _joined(own, terms.shared)
        return account.datasets[terms]

    def _for_its_rows(self, account: Account, step: Step) -> Step:
        """In the step's place, one for the meters or projects that the account's data names."""
        terms, settings = step.terms, step.settings
        if not terms.program.rows.with_inputs:
            return step
        plain = Given(terms.program, self.dataset(account, terms), settings.cells)
        given = row_by_row(plain, {})
        if given is plain:
            return step
        changes, earlier = (
            tuple((day, row_by_row(evolve(plain, cells=cells), {}).cells) for day, cells in dated)
            for dated in (settings.changes, settings.earlier)
        )
        own = evolve(
            step,
            terms=evolve(terms, program=given.program),
            settings=evolve(settings, cells=dict(given.cells), changes=changes, earlier=earlier),
        )
        account.datasets[own.terms] = given.dataset
        account.steps = [own if each is step else each for each in account.steps]
        return own

    def layer(self, account: Account, step: Step) -> Layer:
        """The settings are not yet among the job's channels, as many accounts' are made at once."""
        step = self._for_its_rows(account, step)
        events = self._events(account, step)
        terms, settings = step.terms, step.settings
        dataset = self.dataset(account, terms)
        if events.notes or settings.notes:
            dataset = evolve(dataset, notes=(*dataset.notes, *events.notes, *settings.notes))
        state = None
        if account.state:
            state = carried_into(account.state, terms.program, step.bills[0][0], settings.forfeit)
        elif account.opening:
            state = State.from_json(account.opening)
        planned = step.bills, list(step.left_over)
        job = assemble(
            terms.program, dataset, settings.cells, lambda _: planned, {}, state, account.name
        )
        return Layer(account, step, events, job)


def _joined(own: Dataset, shared: Dataset) -> Dataset:
    if not shared.channels and not shared.notes:
        return own
    for name in sorted(own.channels.keys() & shared.channels.keys()):
        raise data_error(
            "given-twice",
            f"`{name}` is given for this account in {own.channels[name].origin}, and for every "
            f"account in {shared.channels[name].origin}",
            "give that file an `account` column, or leave the input out of one of them",
        )
    notes = tuple(dict.fromkeys([*own.notes, *shared.notes]))
    return Dataset({**own.channels, **shared.channels}, notes)
