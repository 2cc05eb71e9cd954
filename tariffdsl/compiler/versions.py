"""Dated versions. Those that set the same rates form a series, which must run without a break."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from itertools import pairwise

from attrs import evolve

from tariffdsl.compiler import operators, ops
from tariffdsl.compiler.grains import DAY
from tariffdsl.compiler.ir import Mark, Node, Type
from tariffdsl.compiler.ops import Message
from tariffdsl.compiler.program import Series, Version
from tariffdsl.compiler.rereading import as_dated_price
from tariffdsl.compiler.scope import Scope, assumed
from tariffdsl.core.errors import Diagnostic, each
from tariffdsl.core.words import listed
from tariffdsl.syntax import clauses, tree

_ONE_DAY = timedelta(1)


def _names(version: tree.Version) -> list[str]:
    return [rate.name.text for rate in version.rates]


def _series_by_rate(scope: Scope) -> dict[str, list[tree.Version]]:
    """Each rate's series. Rates that share a version share the one list."""
    found: dict[str, list[tree.Version]] = {}
    for item in scope.module.declarations:
        if isinstance(item, tree.Version):
            names = _names(item) or [str(item.span)]
            series, *others = [found[name] for name in names if name in found] or [[]]
            for other in {id(one): one for one in others if one is not series}.values():
                series += other
                found |= {name: series for version in other for name in _names(version)}
            series.append(item)
            found |= dict.fromkeys(names, series)
    for series in found.values():
        series.sort(key=lambda version: version.first)
    return found


def _last_days(versions: list[tree.Version]) -> list[date | None]:
    following = [*(version.first - _ONE_DAY for version in versions[1:]), None]
    return [version.last or last for version, last in zip(versions, following, strict=True)]


def in_force(first: date, last: date | None) -> str:
    return f"the rates begin on {first}" + (f" and end on {last}" if last else "")


NO_RATES_HELP = "add a version for those days, or price them at another day's rates with --as-of"


def _marks(version: tree.Version, rate: tree.Named, scope: Scope) -> list[Mark]:
    marks = [Mark(f"The rates from {version.first} are proposed.")] if version.proposed else []
    return [*marks, *assumed(version, rate, scope.module.headers[version.span.file])]


def dated_rate(
    name: tree.Name, scope: Scope, formula_of: Callable[[tree.Named, Scope], Node]
) -> Node:
    versions = scope.once("series", partial(_series_by_rate, scope))[name.text]
    lasts = _last_days(versions)
    entries = [
        (version, last, rate)
        for version, last in zip(versions, lasts, strict=True)
        for rate in version.rates
        if rate.name.text == name.text
    ]
    bodies = each(partial(formula_of, rate, scope) for _, _, rate in entries)
    kind = Type("yes/no", grain=scope.timed(DAY, versions[0].span))
    pairs = []
    for (version, last, rate), body in zip(entries, bodies, strict=True):
        body = evolve(body, marks_all=(*body.marks_all, *_marks(version, rate, scope)))
        scope.dated[version.span, name.text] = body
        pairs.append((Node(ops.InForce(version.first, last), kind, rate.span), body))
    text = f"`{name.text}` has no rate: {in_force(versions[0].first, lasts[-1])}"
    here = scope.context(versions[0])
    none = operators.failure(Message("no-rates", text, NO_RATES_HELP), [], here, name.span)
    return as_dated_price(operators.cases(pairs, none, here, name.span), here)


def all_series(scope: Scope) -> tuple[Series, ...]:
    # A version with a syntax error would show as a gap.
    unread = (item.names for item in scope.module.declarations if isinstance(item, tree.Broken))
    broken = any("from" in names[:2] for names in unread)
    found = []
    for versions in {id(one): one for one in _series_by_rate(scope).values()}.values():
        if not broken:
            scope.errors += _errors(versions)
        found.append(
            tuple(
                _version(version, last, scope)
                for version, last in zip(versions, _last_days(versions), strict=True)
            )
        )
    return tuple(found)


def _version(item: tree.Version, last: date | None, scope: Scope) -> Version:
    rates = {
        name: scope.dated[key] for name in _names(item) if (key := (item.span, name)) in scope.dated
    }
    cited = (item, *item.rates)
    sources, assumptions = (
        tuple(text for part in cited for text in part.texts(kind)) for kind in clauses.CITATIONS
    )
    return Version(item.first, last, item.proposed, rates, sources, assumptions, item)


def _errors(versions: list[tree.Version]) -> list[Diagnostic]:
    errors = []
    every = dict.fromkeys(name for version in versions for name in _names(version))
    for version in versions:
        if version.last and version.last < version.first:
            message = "this version ends before it begins"
            errors.append(Diagnostic("version-dates", message, "check both dates", version.span))
        if not version.rates:
            message = "this version has no rates"
            errors.append(Diagnostic("missing-rate", message, "indent them under it", version.span))
        if missing := [name for name in every if name not in _names(version)]:
            message = f"this version lacks {listed(f'`{name}`' for name in missing)}"
            repair = "a version restates its whole table: copy the rates that don't change"
            errors.append(Diagnostic("missing-rate", message, repair, version.span))
    for one, other in pairwise(versions):
        marks = (one.span, ""), (other.span, "")
        if one.first == other.first or (one.last and one.last >= other.first):
            message = f"these versions are both in force on {other.first}"
            repair = f"end the first on {other.first - _ONE_DAY}; an amendment can `replace` it"
            errors.append(Diagnostic("version-overlap", message, repair, other.span, marks))
        elif one.last and one.last + _ONE_DAY < other.first:
            message = f"no version covers {one.last + _ONE_DAY} through {other.first - _ONE_DAY}"
            repair = f"start the second on {one.last + _ONE_DAY}, or drop the first one's `through`"
            errors.append(Diagnostic("version-gap", message, repair, other.span, marks))
    return errors
