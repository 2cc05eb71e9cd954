"""A comparison as text, JSON, CSV and HTML."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from tariffdsl.core.decimals import rounded
from tariffdsl.core.words import counted
from tariffdsl.render.csv import csv_rows, csv_text
from tariffdsl.render.html import render
from tariffdsl.render.json import json_text
from tariffdsl.render.money import show_money
from tariffdsl.render.text import WIDTH, bullets, column_widths, table_lines, wrapped
from tariffdsl.tools.compare.comparison import Amounts, Band, Comparison
from tariffdsl.tools.compare.sides import BILL, UNNAMED

_LONGEST_BAR, _MOST_BILLS, _MOST_ACCOUNTS, _CSV_BATCH = 16, 20, 5, 100_000
_IMPACT = "Bill impact"
_HEADINGS = ("", "Old", "New", "Change", "%")


@frozen
class Section:
    """A table of the text and the page. With a `total`, its last row adds up the others."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: bool = True


def _signed(amount: Decimal | None, currency: str) -> str:
    return "" if amount is None else ("+" if amount > 0 else "") + show_money(amount, currency)


def _percent(change: Amounts) -> str:
    return f"{change.percent:+,f}%" if change.change and change.percent is not None else ""


def _is_credit(amounts: Amounts) -> bool:
    """People read a credit by its size, so one that goes further below zero has risen."""
    return (amounts.old or 0) < 0 and (amounts.new or 0) <= 0


def _movement(subject: str, total: Amounts, currency: str) -> str:
    assert total.change and total.old is not None and total.new is not None
    size = show_money(abs(total.change), currency)
    way = "rises" if (total.change > 0) != _is_credit(total) else "falls"
    if total.old * total.new < 0:
        old, new = (
            f"a {'credit' if side < 0 else 'charge'} of {show_money(abs(side), currency)}"
            for side in (total.old, total.new)
        )
        return f"{subject} {way} by {size}, from {old} to {new}."
    share = f" ({abs(total.percent):,f}%)" if total.percent is not None else ""
    return f"{'The net credit' if _is_credit(total) else subject} {way} by {size}{share}."


def _row(label: str, change: Amounts, currency: str) -> list[str]:
    sides = ("no bill" if s is None else show_money(s, currency) for s in (change.old, change.new))
    return [label, *sides, _signed(change.change, currency), _percent(change)]


def _by_line(title: str, lines: Sequence[Amounts], total: Amounts, found: Comparison) -> Section:
    rows = [_row(found.labels.get(line.name, line.name), line, found.currency) for line in lines]
    sums = ("Total of all lines" if found.checks and rows else "Total", total, found.currency)
    return Section(title, _HEADINGS, [*rows, _row(*sums)])


def _impact(found: Comparison) -> Section:
    everyone, currency = len(found.accounts), found.currency
    rows = [
        [
            band.label,
            f"{band.accounts:,}",
            f"{rounded(Fraction(100 * band.accounts, everyone or 1), 1)}%",
            _signed(band.per_bill, currency),
            _signed(band.change if band.accounts else None, currency),
        ]
        for band in found.bands
    ]
    return Section(_IMPACT, ("", "Accounts", "Share", "Per bill", "Change"), rows, False)


def _sections(found: Comparison) -> Iterator[Section]:
    count, currency = len(found.bills), found.currency
    if found.is_fleet:
        yield _by_line("Revenue", found.by_line, found.total, found)
        yield _impact(found)
        for sign, title in ((1, "Largest rises"), (-1, "Largest falls")):
            if rows := [_row(c.name, c, currency) for c in found.largest(sign, _MOST_ACCOUNTS)]:
                yield Section(title, _HEADINGS, rows, False)
    if found.checks or not found.is_fleet:
        for bill in found.by_bill(_MOST_BILLS if found.is_fleet else None):
            whose = "" if bill.account == UNNAMED else f"Account {bill.account}, "
            yield _by_line(
                f"{whose}{bill.start} through {bill.through}", bill.lines, bill.total, found
            )
    if count > 1 and not found.is_fleet and len(found.listed):
        lines = [line for line in found.by_line if line.change or not found.checks]
        yield _by_line("All the bills", lines, found.total, found)


def _verdict(found: Comparison) -> str:
    total, words = found.total, []
    if found.checks:
        differ, count = len(found.listed), len(found.bills)
        words.append(
            f"{differ:,} of {counted(count, 'bill')} {'differs' if differ == 1 else 'differ'}."
        )
    assert total.change is not None
    subject = "Revenue" if found.is_fleet else "The total"
    if total.change:
        words.append(_movement(subject, total, found.currency))
    elif len(found.listed):
        words.append(f"{subject} is unchanged.")
    if found.is_fleet:
        up, down, same = (sum(b.accounts for b in found.bands if b.sign == s) for s in (1, -1, 0))
        everyone = counted(len(found.accounts), "account")
        words.append(f"Of {everyone}, {up:,} pay more, {down:,} less and {same:,} the same.")
    return " ".join(words)


def _notes(found: Comparison) -> list[str]:
    if found.is_fleet and found.checks and len(found.listed) > _MOST_BILLS:
        return [
            f"Only the first {_MOST_BILLS} bills are listed; --format csv has all.",
            *found.notes,
        ]
    return found.notes


def _bars(section: Section, bands: Sequence[Band]) -> Section:
    most = max(band.accounts for band in bands) or 1
    bars = ("#" * -(-band.accounts * _LONGEST_BAR // most) for band in bands)
    rows = [[*row, bar] for row, bar in zip(section.rows, bars, strict=True)]
    return Section(section.title, [*section.headings, ""], rows, False)


def as_text(found: Comparison) -> str:
    lines = [*wrapped(f"Old: {found.old_name}", hang=2), *wrapped(f"New: {found.new_name}", hang=2)]
    sections, room = list(_sections(found)), WIDTH - 2
    alike = [row for section in sections if section.title != _IMPACT for row in section.rows]
    widths = column_widths(_HEADINGS, alike, room) if alike else None
    for section in sections:
        numeric = [False, True, True, True, True, False]
        if section.title == _IMPACT:
            section = _bars(section, found.bands)
        own = None if section.title == _IMPACT else widths
        table = table_lines(section.headings, section.rows, numeric, room, own)
        lines += ["", *wrapped(section.title, hang=2), *(f"  {line}" for line in table)]
    lines += ["", *wrapped(_verdict(found))]
    if notes := _notes(found):
        lines += ["", *bullets(notes)]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _amounts(change: Amounts) -> dict[str, object]:
    return {key: getattr(change, key) for key in ("old", "new", "change", "percent")}


def as_json(found: Comparison) -> str:
    def lines(changes: Sequence[Amounts]) -> list[dict[str, object]]:
        return [{"id": c.name, "label": found.labels.get(c.name), **_amounts(c)} for c in changes]

    document: dict[str, object] = {
        "old": found.old_name,
        "new": found.new_name,
        "currency": found.currency,
        "total": _amounts(found.total),
        "lines": lines(found.by_line),
    }
    if found.checks or not found.is_fleet:
        document["bills"] = [
            {
                "account": bill.account,
                "from": bill.start,
                "through": bill.through,
                "total": _amounts(bill.total),
                "lines": lines(bill.lines),
            }
            for bill in found.by_bill()
        ]
    if found.is_fleet:
        document["impact"] = [
            {
                "band": band.label,
                "accounts": band.accounts,
                "change": band.change,
                "change_per_bill": band.per_bill,
            }
            for band in found.bands
        ]
        document["failures"] = found.failures.to_dicts()
    return json_text(document | {"notes": found.notes})


def as_csv(found: Comparison) -> Iterator[str]:
    """The rows as CSV, in parts, since a fleet's may be large."""
    rows = found.rows().sort(*BILL, "id").collect(engine="streaming")
    yield csv_text(rows.columns, [])
    yield from map(csv_rows, rows.iter_slices(_CSV_BATCH))


def as_html(found: Comparison, summary_first: bool = False) -> str:
    """The page. With `summary_first`, one account's sums lead, and its bills are folded away."""
    from tariffdsl.render import charts

    changes = {found.labels.get(c.name, c.name): c.change for c in found.by_line if c.change}
    chart = None
    if found.is_fleet:
        chart = charts.bill_impact([(b.label, b.accounts, b.sign) for b in found.bands])
    elif len(changes) > 1:
        chart = charts.amounts_by_line("Change by line", changes, found.currency)
    sections, folded = list(_sections(found)), []
    if summary_first and not found.is_fleet and len(sections) > 1:
        folded, sums = sections[:-1], sections[-1]
        rows = [[bill.title, *bill.rows[-1][1:]] for bill in folded]
        sections = [sums, Section("Each bill", _HEADINGS, rows, False)]
    return render(
        "comparison.html",
        found=found,
        change=_signed(found.total.change, found.currency),
        verdict=_verdict(found),
        chart=chart,
        sections=sections,
        folded=folded,
        notes=_notes(found),
    )


def in_parts(found: Comparison, format: str) -> Iterator[str]:
    """The report in this format, or nothing if every account failed."""
    if found.bills.is_empty():
        return
    if format == "csv":
        yield from as_csv(found)
    else:
        yield {"text": as_text, "json": as_json, "html": as_html}[format](found)
