"""An account's step under a tariff that bills its meters or projects one by one."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.billing.rows import Given, row_by_row
from tariffdsl.fleet.accounts import Account, AccountReader
from tariffdsl.fleet.schedule import Step


def for_its_rows(reader: AccountReader, account: Account, step: Step) -> Step:
    """The step with a program for the rows that the account's data names. It takes its place."""
    terms, settings = step.terms, step.settings
    if not terms.program.rows.with_inputs:
        return step
    plain = Given(terms.program, reader.dataset(account, terms), settings.cells)
    given = row_by_row(plain, {})
    if given is plain:
        return step
    changes = tuple(
        (day, dict(row_by_row(evolve(plain, cells=cells), {}).cells))
        for day, cells in settings.changes
    )
    own = evolve(
        step,
        terms=evolve(terms, program=given.program),
        settings=evolve(settings, cells=dict(given.cells), changes=changes),
    )
    account.datasets[own.terms] = given.dataset
    account.steps = [own if each is step else each for each in account.steps]
    return own
