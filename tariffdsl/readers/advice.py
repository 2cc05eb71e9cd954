"""Advice that is right: an option is suggested only after the file has been read with it.

A reader that can't go on raises `undecided`, with the options that may help. The entry points call
it through `advised`, which reads the file again with each, and keeps those that work.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from attrs import define, evolve, field

from tariffdsl.core.errors import Choice, DataError, Diagnostic
from tariffdsl.readers.choices import choice
from tariffdsl.readers.options import ReadOptions

Result = TypeVar("Result")
Outcome = Callable[[ReadOptions], str | None]
"""Reads with these options and sums up the result. None if it is mostly bad readings."""

_MOST_CHOICES = 10
_TRIALS_EACH = 12
"""How many reads one choice may take, with the further options that it turns out to need."""


def advised(read: Callable[[], Result], options: ReadOptions, outcome: Outcome) -> Result:
    """What `read` gives, or its error with the choices tried."""
    try:
        return read()
    except DataError as error:
        trials = Trials(outcome)
        found = [trials.advise(diagnostic, options) for diagnostic in error.diagnostics]
        codes = {diagnostic.code for diagnostic in found}
        beyond = [one for one in trials.obstacles if one.code not in codes]
        raise DataError(*found, *beyond) from None


@define
class Trials:
    """`obstacles` are errors that every choice ran into, and that the user must mend first."""

    outcome: Outcome
    obstacles: list[Diagnostic] = field(factory=list)
    _tried: dict[ReadOptions, str | DataError | None] = field(factory=dict)
    _left: int = 0

    def advise(self, diagnostic: Diagnostic, options: ReadOptions) -> Diagnostic:
        if not diagnostic.choices:
            return diagnostic
        working = self.working(diagnostic.choices, options)
        if not working:
            results = [
                self._tried[_with(one, options)] for one in diagnostic.choices[:_MOST_CHOICES]
            ]
            errors = [
                set(one.diagnostics) if isinstance(one, DataError) else set() for one in results
            ]
            self.obstacles += [
                evolve(one, choices=())
                for one in sorted(set.intersection(*errors), key=str)
                if one not in self.obstacles
            ]
            return evolve(diagnostic, choices=())
        lines = [choices_text(working)]
        if len(diagnostic.choices) > _MOST_CHOICES:
            lines.append(f"    ({len(diagnostic.choices) - _MOST_CHOICES:,} more were not tried)")
        if diagnostic.help:
            lines.append(f"  or: {diagnostic.help}")
        return evolve(diagnostic, help="\n".join(lines), choices=tuple(working))

    def working(self, choices: Sequence[Choice], options: ReadOptions) -> list[Choice]:
        found: list[Choice] = []
        for one in choices[:_MOST_CHOICES]:
            self._left = _TRIALS_EACH if len(choices) <= _MOST_CHOICES else 1
            found += self._follow(one, options)
        return found

    def _follow(self, first: Choice, options: ReadOptions) -> Iterator[Choice]:
        """The choice if it works, or else with each further one that the file then needs."""
        self._left -= 1
        trial = _with(first, options)
        if trial not in self._tried:
            try:
                self._tried[trial] = self.outcome(trial)
            except DataError as error:
                self._tried[trial] = error
        result = self._tried[trial]
        if isinstance(result, str):
            yield evolve(first, outcome=result)
        elif result and all(diagnostic.choices for diagnostic in result.diagnostics):
            # All of a set or none, since day-first alone would look like the only way.
            further = result.diagnostics[0].choices
            if len(further) <= self._left:
                for one in further:
                    if not _overrules(one, first):
                        yield from self._follow(_joined(first, one), options)


def _with(one: Choice, options: ReadOptions) -> ReadOptions:
    return ReadOptions(**one.options).over(options)


def _overrules(further: Choice, first: Choice) -> bool:
    shared = further.options.keys() & first.options.keys()
    if "columns" in shared:  # The same column may come again, with its unit.
        return bool(further.options["columns"].items() <= first.options["columns"].items())
    both = {*further.options, *first.options}
    return bool(shared or ("not_cumulative" in both and both & {"cumulative", "rollover"}))


def _joined(first: Choice, further: Choice) -> Choice:
    options = dict(first.options)
    for name, value in further.options.items():
        options[name] = options.get(name, {}) | value if isinstance(value, dict) else value
    return choice(", and ".join(filter(None, [first.when, further.when])), **options)


def choices_text(choices: Sequence[Choice]) -> str:
    lines = ["the file reads with:" if len(choices) == 1 else "choose the one that is right:"]
    for one in choices:
        lines.append(f"    {one.flags}  {one.when}".rstrip())
        lines += [f"      {line}" for line in one.outcome.splitlines()]
    return "\n".join(lines)
