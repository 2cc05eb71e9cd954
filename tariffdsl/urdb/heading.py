"""What a record says besides its prices: its name, source, dates, remarks and leftover fields."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from tariffdsl.core import limits
from tariffdsl.urdb import dates
from tariffdsl.urdb.draft import Draft, assumed, comment, one_line, quoted
from tariffdsl.urdb.record import Record, shown

_REMARKS = (
    "description",
    "basicinformationcomments",
    "energycomments",
    "demandcomments",
    "fixedchargecomments",
)
_WHO_IT_IS_FOR = (
    "sector",
    "servicetype",
    "peakkwcapacitymin",
    "peakkwcapacitymax",
    "peakkwcapacityhistory",
    "mindemand",
    "maxdemand",
    "demandmin",
    "demandmax",
    "demandhist",
    "servicemin",
    "servicemax",
    "peakkwhusagemin",
    "peakkwhusagemax",
    "peakkwhusagehistory",
    "minenergy",
    "maxenergy",
    "energymin",
    "energymax",
    "energyhist",
    "voltagemin",
    "voltagemax",
    "voltageminimum",
    "voltagemaximum",
    "voltagecategory",
    "phasewiring",
)
_BOOKKEEPING = ("revisions", "approved", "isdefault", "eiaid", "supersedes", "latestupdate")
_ATTRIBUTES = ("energyattrs", "demandattrs", "fixedattrs")
# Words that may set a price, a minimum, or a floor under demand.
_TERMS = re.compile(
    r"\$ ?-?\.?\d|\d ?(¢|cents|%|percent)|ratchet|\bfloor|power factor"
    r"|minimum (\w+ ){0,2}(charge|bill|demand|kw|kva)"
    r"|(billing|billed|billable|contract|contracted) (demand|capacity|kw|kva)"
    r"|\b(never|not|no)\b[\w ,]{0,40}\b(less than|lower than|below)"
    r"|(greater|greatest|higher|highest|larger|largest) of|whichever is"
    r"|(previous|preceding|prior|past|last) ([\w()-]+ ){0,3}(months|summer|year)",
    re.IGNORECASE,
)
# In a remark on demand, any figure may be a floor.
_DEMAND_TERMS = re.compile(
    rf"{_TERMS.pattern}|\d ?(kw|kva|mw|hp)\b|minimum|at least", re.IGNORECASE
)
_SENTENCE_END = re.compile(r"(?<=[.;])\s+(?=[A-Z])")
_LONGEST_QUOTE = 160
_LONGEST_REMARK = 4_000


def is_in_the_us(record: Record) -> bool:
    return record.text("country").upper() in ("", "US", "USA")


def header(record: Record, draft: Draft, zone: str) -> str:
    label, uri = record.text("label"), record.text("uri")
    cited = f"OpenEI Utility Rate Database, record {label}" if label else ""
    cited = cited or f"{record.origin}, in the format of OpenEI's Utility Rate Database"
    sheet, site = record.text("source"), record.text("sourceparent")
    lines = [f"tariff {quoted(record.text('name') or record.origin)}"]
    lines += [f"  utility {quoted(name)}" for name in [record.text("utility")] if name]
    lines += [f"  source {quoted(text)}" for text in (cited, uri, sheet or site) if text]
    lines += [f"  zone {zone}", "  billed monthly"]
    lines += ["  whole from 27 to 33 days", "  prorated by days"]
    lines.append(assumed("No days are holidays, since a record can't say which are."))
    if not is_in_the_us(record):
        text = f"The record is for {record.text('country')} and names no currency, so $ stands in."
        lines.append(draft.assume(text))
    return "\n".join(lines)


def version_line(record: Record, draft: Draft, undated: bool) -> str:
    """`from ... through ...`, or nothing for rates that hold on any day."""
    stated = [record.get("startdate"), record.get("enddate")]
    if undated or stated == [None, None]:
        return ""
    first, last = dates.day(record, "startdate"), dates.day(record, "enddate")
    if first and last and last < first:
        message = f"`{record.key('enddate')}` ({last}) is before the start ({first}), so is dropped"
        draft.warn(message, "if these rates have ended, add `through DATE` to the `from` line")
        return f"{comment(f'The record: {message}.')}\nfrom {first}"
    if first is None:
        return f"# The record gives no start.\nfrom {limits.FIRST_YEAR}-01-01 through {last}"
    return f"from {first}" + (f" through {last}" if last else "")


def remarks(record: Record, draft: Draft) -> list[str]:
    """The record's own words, as comments. They often hold terms that its fields can't."""
    facts = [f"{record.key(f)} {record.text(f)}" for f in _WHO_IT_IS_FOR if record.get(f)]
    unit = record.text("demandunits")
    if unit.lower() not in ("", "kw"):
        facts.append(f"demandunits {unit}")
    found = [comment(f"Who it is for, which is not checked: {'; '.join(facts)}.")] if facts else []
    for field in _REMARKS:
        key, text = record.key(field), record.text(field).replace("\\r\\n", " ")
        if len(text) > _LONGEST_REMARK:
            found.append(comment(f"{key}: {text[:_LONGEST_REMARK]}... (more in the record)"))
        elif text:
            found.append(comment(f"{key}: {text}"))
        terms = _DEMAND_TERMS if field == "demandcomments" else _TERMS
        if sentence := next(filter(terms.search, _SENTENCE_END.split(one_line(text))), ""):
            words = textwrap.shorten(sentence, _LONGEST_QUOTE, placeholder="...")
            draft.leave_out(key, f"it may set terms that the figures lack, as in: {words}", False)
    return found


def report_leftovers(record: Record, draft: Draft) -> None:
    """Call this when every other field has been read."""
    for field in _BOOKKEEPING:
        record.get(field)
    for field in _ATTRIBUTES:
        if pairs := record.get(field):
            reason = "it is free text, which may hold charges or discounts"
            draft.leave_out(record.key(field), reason, False, _attribute_lines(pairs))
    for key, value in record.unasked():
        if value not in (Decimal(0), [Decimal(0)] * 12):
            draft.leave_out(key, "its meaning is not known", False, [shown(value, 500)])


def _attribute_lines(pairs: Any) -> Iterator[str]:
    for pair in pairs if isinstance(pairs, list) else [pairs]:
        if isinstance(pair, dict):
            yield "; ".join(f"{key.strip()}: {shown(value, 200)}" for key, value in pair.items())
        else:
            yield shown(pair, 200)
