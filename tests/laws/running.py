"""Bills a generated tariff through the public interface, and compares what comes back."""

import contextlib
import io
import re
import tempfile
import traceback
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path

import tariffdsl
from laws.model import MAIN
from tariffdsl.cli import main

HALF_CENT = Decimal("0.005")
# A note may say where a formula stands or what it is called, which a rewrite is free to change.
PLACES = re.compile(r"\S*\.(tariff|csv|parquet)[:\d]*|\bline \d+|\(row \d+ of .*?\)|`[^`]*`")
# What a generated tariff may rightly be warned of. None could mean two things.
FAIR_WARNINGS = {"unused", "sign", "rate-jump", "no-effect"}


@dataclass(frozen=True)
class Bill:
    days: str
    rows: tuple[tuple[str, Decimal], ...]
    complete: bool
    notes: tuple[str, ...]

    def amount(self, line):
        return sum((amount for word, amount in self.rows if word == line), Decimal(0))

    def __str__(self):
        rows = ", ".join(f"{word} {amount}" for word, amount in self.rows) or "no lines"
        mark = "" if self.complete else " (incomplete)"
        return "\n    note: ".join([f"{self.days}{mark}: {rows}", *self.notes])


@dataclass(frozen=True)
class Outcome:
    """`status` is billed, refused, uncompiled, warned or crashed.

    All but the first have a `message` and a `code`.
    """

    status: str
    bills: tuple[Bill, ...] = ()
    message: str = ""
    code: str = ""
    state: str | None = field(default=None, compare=False)

    @property
    def billed(self):
        return self.status == "billed"

    def __str__(self):
        return "\n".join(map(str, self.bills)) if self.billed else f"{self.status}: {self.message}"


@cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="laws-")


def scratch(name):
    """A folder that goes when the process ends."""
    folder = Path(_scratch().name, name)
    folder.mkdir(exist_ok=True)
    return folder


def written(files, folder):
    """Writes a tariff's files, and gives the path of the one to bill."""
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / MAIN


@lru_cache(maxsize=4)
def _compiled(files):
    return tariffdsl.load(written(dict(files), scratch("tariff")))


def compiled(tariff):
    return _compiled(tuple(tariff.files().items()))


def arguments(tariff, account):
    """The keywords that `bill` and `explain` share."""
    return {
        "data": list(account.frames(tariff).values()),
        "tables": account.tables(tariff),
        "history": account.history,
        "state": account.state and tariffdsl.State.from_json(account.state),
        "reading": tariffdsl.ReadOptions(fill_gaps=account.fill_gaps),
        **account.options(tariff),
    }


def attempt(action):
    """The outcome that `action` gives, or the one that stands for what it raises."""
    try:
        return action()
    except tariffdsl.Error as error:
        status = "uncompiled" if isinstance(error, tariffdsl.TariffError) else "refused"
        return Outcome(status, message=str(error)[:900], code=error.diagnostics[0].code)
    except Exception as error:
        return Outcome("crashed", message=traceback.format_exc(-4), code=type(error).__name__)


def bill(tariff, account):
    def billed():
        for warning in compiled(tariff).warnings:
            if warning.code not in FAIR_WARNINGS and not _is_on_holidays(warning):
                return Outcome("warned", message=str(warning), code=warning.code)
        bills = compiled(tariff).bill(**arguments(tariff, account))
        found = tuple(
            Bill(
                f"{each.start} through {each.through}",
                tuple((row.id.removeprefix(f"{tariff.alias}."), row.amount) for row in each.lines),
                each.complete,
                tuple(each.notes),
            )
            for each in bills
        )
        return Outcome("billed", found, state=bills.state.to_json())

    return attempt(billed)


def from_json(reply):
    """The outcome that the JSON of `bill` stands for."""
    found = (
        Bill(
            f"{each['from']} through {each['through']}",
            tuple((row["id"], Decimal(row["amount"])) for row in each["lines"]),
            each["complete"],
            tuple(each["notes"]),
        )
        for each in reply["bills"]
    )
    return Outcome("billed", tuple(found))


def explanation(tariff, account, line, **options):
    return compiled(tariff).explain(line=line, **arguments(tariff, account), **options)


def command(*words):
    """Runs `tariffdsl` in this process, and gives its status, output and errors."""
    printed, errors, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        try:
            main([str(word) for word in words])
        except SystemExit as ending:
            status = ending.code or 0
    return status, printed.getvalue(), errors.getvalue()


def difference(one, other, *, rows_may_differ=False, free_notes=None):
    """In a few words, how two outcomes differ. It is blank if they agree.

    Amounts agree exactly, or if `rows_may_differ`, to within half a cent for each row.
    Notes that match the pattern `free_notes` may come and go.
    """
    if {one.status, other.status} & {"crashed", "warned"} or one.billed != other.billed:
        return " then ".join(f"{each.status} {each.code}".strip() for each in (one, other))
    if [each.days for each in one.bills] != [each.days for each in other.bills]:
        return "days"
    pairs = list(zip(one.bills, other.bills, strict=True))
    for a, b in pairs:
        # Two more for rows that round to nothing, and so aren't shown.
        slack = HALF_CENT * (len(a.rows) + len(b.rows) + 2) if rows_may_differ else 0
        if any(abs(a.amount(line) - b.amount(line)) > slack for line, _ in a.rows + b.rows):
            return "amounts"
    if any(a.complete != b.complete for a, b in pairs):
        return "completeness"
    if any(_notes(a, free_notes) != _notes(b, free_notes) for a, b in pairs):
        return "notes"
    return ""


def _notes(bill, free):
    return {PLACES.sub("", note) for note in bill.notes if not (free and re.search(free, note))}


def _is_on_holidays(warning):
    """Generated holidays may truly fall on each other."""
    return warning.span.source_line.startswith("holidays ")
