"""What `use`, `replace` and `withdraw` do to a list of declarations."""

from __future__ import annotations

from typing import Any

from attrs import evolve, fields

from tariffdsl.core.errors import tariff_error
from tariffdsl.core.row_names import PLACEHOLDER, plain_name
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import clauses, tree

WITHOUT = ".without_"
"""Follows a line's name in that of its copy that is free of a `use`'s condition."""
_GRAIN_WORDS = (
    "min",
    "minutes",
    "hour",
    "day",
    "week",
    "month",
    "year",
    "bill",
    "event",
    "data",
    "version",
)


def _names(item: tree.Declaration) -> set[str]:
    """The names by which an amendment can refer to a declaration."""
    if isinstance(item, tree.Bands):
        return {row.name.text for row in item.rows}
    return {item.name.text} if isinstance(item, tree.Named) else set()


def _rates(item: tree.Version) -> set[str]:
    return {rate.name.text for rate in item.rates}


def _matches(old: tree.Declaration, change: tree.Declaration) -> bool:
    if isinstance(change, tree.Withdrawal):
        target = change.target
        if isinstance(target, tree.Moment):
            return isinstance(old, tree.Version) and old.first == target.value
        if isinstance(target, tree.Word):
            return isinstance(old, tree.Check) and old.message == target.text
        return target.text in _names(old)
    if isinstance(change, tree.Version):
        same_day = isinstance(old, tree.Version) and old.first == change.first
        return same_day and isinstance(old, tree.Version) and bool(_rates(old) & _rates(change))
    return bool(_names(old) & _names(change))


def amend(declarations: list[tree.Declaration], change: tree.Declaration, amends: bool) -> None:
    if not amends:
        repair = "name the tariff that this file changes, with `amends folder/file`"
        raise tariff_error(
            "amendment", "only an amendment can replace or withdraw", repair, change.span
        )
    places = [
        place
        for place, old in enumerate(declarations)
        if old.span.file != change.span.file and _matches(old, change)
    ]
    if len(places) > 1:
        repair = "use `replace` with the rates that you mean"
        raise tariff_error("amendment", "this fits more than one declaration", repair, change.span)
    for old in (declarations[at] for at in places):
        copy = f"{old.name.text}{WITHOUT}" if isinstance(old, tree.Line) else None
        if copy and any(name.startswith(copy) for name in _defined(declarations)):
            message = "this line comes from a `use` with a condition, so it can't be changed here"
            repair = "change it in the used file, or give that file a parameter for it"
            raise tariff_error("amendment", message, repair, change.span)
    if not places:
        starts = sorted({str(old.first) for old in declarations if isinstance(old, tree.Version)})
        repair = "a dated rate changes with its version"
        if starts:
            repair += f": they start on {listed(starts)}"
        target = (
            change.target if isinstance(change, tree.Withdrawal) else getattr(change, "name", None)
        )
        if isinstance(target, tree.Name):
            repair = did_you_mean(
                target.text, (n for old in declarations for n in _names(old)), repair
            )
        raise tariff_error(
            "amendment", "the amended tariff has nothing like this", repair, change.span
        )
    declarations[places[0] : places[0] + 1] = (
        [] if isinstance(change, tree.Withdrawal) else [change]
    )


def check_same_setting(own: tree.Header, other: tree.Header, use: tree.Use) -> None:
    for kind in (clauses.Zone, clauses.Currency):
        here, there = own.clause(kind), other.clause(kind)
        if here and there and here.text != there.text and not use.amends:
            message = f"that file's {kind.keyword} is {there.text}, and this one's is {here.text}"
            raise tariff_error("header", message, f"a tariff has one {kind.keyword}", use.span)
    here_start, there_start = own.clause(clauses.DayStart), other.clause(clauses.DayStart)
    if there_start and here_start != there_start and not use.amends:
        message = "that file's day starts at another time than this one's"
        raise tariff_error("header", message, "say `day starts at` the same in both", use.span)


def imported(
    items: list[tree.Declaration], header: tree.Header, use: tree.Use, for_workpaper: bool
) -> list[tree.Declaration]:
    """A file's declarations as its user sees them: renamed by the alias, with parameters bound.

    `for_workpaper` leaves open those of a workpaper's inputs that are not given here.
    """
    if use.amends:
        return items
    given = {binding.name.text: binding for binding in use.bindings}
    # A workpaper's inputs are settled figures, not something for each account to give.
    roles = ("parameter", "input") if header.kind == "workpaper" else ("parameter",)
    parameters = {
        item.name.text: item
        for item in items
        if isinstance(item, tree.Input) and item.role in roles and item.binding is None
    }
    for binding in use.bindings:
        name = binding.name.text
        if name not in parameters:
            repair = did_you_mean(name, parameters, f"it takes {listed(parameters) or 'none'}")
            raise tariff_error(
                "unknown-name", f"that file has no parameter `{name}`", repair, binding.name.span
            )
        if binding is not given[name] or binding.grain or binding.by:
            repair = f"write it once, as `{name} = ...`"
            raise tariff_error(
                "duplicate-name", f"`{name}` is given twice, or with a grain", repair, binding.span
            )
    left_open = {
        name
        for name, item in parameters.items()
        if for_workpaper and item.role == "input" and name not in given
    }
    missing = [
        name
        for name, item in parameters.items()
        if name not in given and name not in left_open and not item.default
    ]
    if missing:
        repair = f"indent `{missing[0]} = ...` under this line"
        raise tariff_error(
            "missing-parameter", f"that file needs {listed(missing)}", repair, use.span
        )

    merged = []
    # An account has one `load`, under whatever name the file that asks for it is used.
    asked = {i.name.text for i in items if isinstance(i, tree.Input) and i.binding is None}
    data = {name for name in left_open if parameters[name].grain or not parameters[name].default}
    own = _defined(items) - (asked - parameters.keys()) - data
    parameters = {name: item for name, item in parameters.items() if name not in left_open}
    for item in items:
        renamed: Any = _renamed(item, f"{use.alias}.", own) if use.alias else item
        if isinstance(item, tree.Input) and parameters.get(item.name.text) is item:
            value = given.get(item.name.text)
            cited = tuple(clause for clause in use.clauses if isinstance(clause, clauses.WORDING))
            cites = cited + value.clauses if value else ()
            formula = value.formula if value else renamed.default
            renamed = evolve(renamed, binding=formula, clauses=renamed.clauses + cites)
        merged.append(renamed)
    return merged


def with_built_ins(items: list[tree.Declaration], prefix: str) -> list[tree.Declaration]:
    """Puts the prefix before `days` and `hours`, wherever the file means the built-in words."""
    names = {node.text for node in tree.walk(tuple(items)) if isinstance(node, tree.Name)}
    words = names & {"days", "hours"} - _defined(items)
    return [_renamed(item, prefix, words) for item in items] if words else items


def _defined(items: list[tree.Declaration]) -> set[str]:
    parts = (node for item in items for node in tree.walk(item))
    naming = tree.Named | tree.Heading | tree.PeriodRow | tree.BandRow
    keys = {item.key.text for item in items if isinstance(item, tree.Table) and item.key}
    return keys | {node.name.text for node in parts if isinstance(node, naming)}


def _renamed(item: Any, prefix: str, names: set[str]) -> Any:
    if isinstance(item, tree.Name):
        return evolve(item, text=f"{prefix}{item.text}") if plain_name(item.text) in names else item
    if (
        isinstance(item, tree.GrainName)
        and item.suffix not in ("row", "version of")
        and item.name.text in _GRAIN_WORDS
    ):
        return item
    if isinstance(item, tuple):
        return tuple(_renamed(member, prefix, names) for member in item)
    if not isinstance(item, tree.Node):
        return item
    parts = {
        part.name: _renamed(getattr(item, part.name), prefix, names) for part in fields(type(item))
    }
    if isinstance(item, tree.Check | tree.Text):
        text = "message" if isinstance(item, tree.Check) else "text"
        parts[text] = PLACEHOLDER.sub(
            lambda found: f"{{{prefix}{found[1]}}}" if plain_name(found[1]) in names else found[0],
            parts[text],
        )
    return type(item)(**parts)
