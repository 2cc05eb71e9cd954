"""The data that names no account, and so is every account's: prices, but not one meter's load."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from attrs import evolve

from tariffdsl.compiler.program import Program
from tariffdsl.core.data import NEVER_NEGATIVE, DataNote, Dataset
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.engine.settings import wanted_inputs
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers import dataset
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layout import is_like, layout_for
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.options import ReadOptions


def shared_data(
    program: Program, options: ReadOptions, data: Sequence[Source], sifts: bool
) -> tuple[Dataset, tuple[Source, ...]]:
    """Also gives its files. With `sifts`, one that has nothing for this tariff is another's."""
    # No input need be here, since the accounts may have their own.
    wanted = wanted_inputs(program, program.inputs)
    own = [source for source in data if source.account is not None]

    def read(sources: Iterable[Source]) -> Dataset:
        listing = [source.for_readers() for source in sources]
        context = ReadContext(program.zone, wanted, options)
        return dataset.with_advice(partial(_read, listing, own), context)

    files = tuple(source for source in data if source.account is None)
    shared = read(files)
    if sifts and shared.notes:
        files = tuple(source for source in files if read([source]).channels)
        shared = read(files)
    for name in NEVER_NEGATIVE:
        if name in shared.channels and not options.for_every_account:
            raise data_error(
                "no-accounts",
                f"{shared.channels[name].origin} has one meter's {name} and names no account, so "
                "it would be given to them all",
                "give it an `account` column, or put it in a folder such as account=A; if it "
                "really is every account's, give --for-every-account",
            )
    metered = [
        DataNote(f"Every account has the same {name}, as {channel.origin} names no account.", name)
        for name, channel in shared.channels.items()
        if name in wanted and wanted[name].metered and not options.for_every_account
    ]
    notes = (*shared.notes, *metered, *(note for source in own for note in source.notes))
    return evolve(shared, notes=notes), files


def _read(listing: Sequence[object], own: Sequence[Source], context: ReadContext) -> Dataset:
    for source in own:
        _apply_options(source, context)
    shared = dataset.run(listing, context)
    if shared.accounts:
        name = quoted(min(shared.accounts))
        message = f"a file names the account {name}, in a form that `batch` can't stream"
        raise data_error("no-accounts", message, "give it one table, with the header near the top")
    return shared


def _apply_options(source: Source, context: ReadContext) -> None:
    """Mark the options that fit the accounts' own files, so only one that fits none is refused."""
    options = context.options
    context.target(source.path.name)
    context.applied.add("cumulative")
    if layout := layout_for(source.own_headings, options):
        context.applied.add(f"layout {layout}")
    for place, text in enumerate(source.own_headings):
        mapped_heading(text, place, context)
        context.tell_column(source.origin, text, "")
    for heading, value in options.where:
        places = [at for at, text in enumerate(source.headings) if is_like(text, heading)]
        if source.account in places:
            message = f"--where can't choose accounts, and {quoted(heading)} names them"
            raise data_error(
                "bad-option", message, "bill one with `tariffdsl bill` and this --where"
            )
        if places:
            context.values_under.setdefault(heading, {})[value] = None
