"""What changed in meaning between two tariffs, or two dates of one."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from datetime import date, timedelta
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl.compiler.program import Program
from tariffdsl.core.words import listed
from tariffdsl.tools.diff.facts import (
    PROPOSED,
    STATUS,
    Fact,
    Facts,
    Topic,
    undated_facts,
    version_facts,
)

_ONE_DAY = timedelta(1)


@frozen
class Change:
    """`old` or `new` is None for what is added or removed; `first` or `last` for an open end."""

    topic: Topic
    name: str
    part: str
    old: str | None
    new: str | None
    rise: Fraction | None
    first: date | None = None
    last: date | None = None

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.name, self.part]))


def changes(
    old: Program | None, new: Program | None, days: tuple[date, date] | None = None
) -> list[Change]:
    """With `days`, each tariff as it stands on its day; without, the two on every date.

    None stands for a file that isn't there.
    """
    before, after = _Timeline(old), _Timeline(new)
    if days:
        return _tidied(_differences(before.on(days[0]), after.on(days[1])).values())
    starts = sorted({date.min, *before.turns, *after.turns})
    ends = [*(start - _ONE_DAY for start in starts[1:]), None]
    found: list[Change] = []
    running: dict[Hashable, int] = {}
    for start, end in zip(starts, ends, strict=True):
        earlier, running = running, {}
        for key, change in _differences(before.on(start), after.on(start)).items():
            running[key] = earlier.get(key, len(found))
            if key not in earlier:
                found.append(evolve(change, first=start if start > date.min else None))
            found[running[key]] = evolve(found[running[key]], last=end)
    return _tidied(found)


class _Timeline:
    def __init__(self, program: Program | None) -> None:
        versions = [version for series in program.series for version in series] if program else []
        self._undated = undated_facts(program) if program else {}
        self._dated = {each: version_facts(program, each) for each in versions if program}
        self.turns = [
            *(version.first for version in versions),
            *(version.last + _ONE_DAY for version in versions if version.last),
        ]

    def on(self, day: date) -> Facts:
        facts = dict(self._undated)
        for version, dated in self._dated.items():
            facts |= dated if version.overlaps(day, day) else {}
        return facts


def _differences(before: Facts, after: Facts) -> dict[Hashable, Change]:
    """Keyed by what changed and how, so that the same change on later dates has the same key."""
    found: dict[Hashable, Change] = {}
    for key, fact in (before | after).items():
        old, new = before.get(key), after.get(key)
        if old and new and old.meaning == new.meaning:
            continue
        # That a rate is in force is no news when the rate itself is new, or was undated.
        if fact.part == STATUS and fact.row is None and not (old and new) and fact.text != PROPOSED:
            continue
        topic = Topic.RATES if old and old.topic is Topic.RATES else fact.topic
        texts = old.text if old else None, new.text if new else None
        change = Change(topic, fact.name, fact.part, *texts, _rise(old, new))
        found[key, old and old.meaning, new and new.meaning] = change
    return found


def _rise(old: Fact | None, new: Fact | None) -> Fraction | None:
    """The change in a figure, as a share of its old size."""
    if not (old and new and old.figure and new.figure and old.figure.number):
        return None
    if new.figure.number and not old.figure.unit.agrees(new.figure.unit):
        return None
    was, now = (figure.number * figure.unit.size for figure in (old.figure, new.figure))
    return (now - was) / abs(was)


def _tidied(found: Iterable[Change]) -> list[Change]:
    topics = list(Topic)
    return sorted(
        _shared_once(found),
        key=lambda each: (topics.index(each.topic), each.first or date.min, each.last or date.max),
    )


def _shared_once(found: Iterable[Change]) -> Iterator[Change]:
    """A version's status and sources belong to all of its rates, and are shown once for them."""
    names: dict[Change, list[str]] = {}
    for change in found:
        if change.part == STATUS or change.topic is Topic.CITES:
            names.setdefault(evolve(change, name=""), []).append(change.name)
        else:
            yield change
    yield from (evolve(change, name=listed(each, most=99)) for change, each in names.items())
