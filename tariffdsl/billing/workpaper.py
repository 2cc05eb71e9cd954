"""Works out every value of a workpaper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from attrs import frozen

from tariffdsl.billing.request import read_settings, setting_channels
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.data import Cell
from tariffdsl.core.errors import DataError, each, tariff_error
from tariffdsl.engine.checks import noted
from tariffdsl.engine.workpaper import cells_of, evaluate_workpaper


@frozen(eq=False)
class Figures:
    """A workpaper's values, each one cell or one for each row. `changed` names the inputs set."""

    program: Program
    cells: Mapping[str, Sequence[Cell]]
    changed: frozenset[str]
    notes: tuple[str, ...]

    @property
    def items(self) -> list[Definition]:
        return [self.program.definitions[name] for name in self.cells]

    def sources(self, item: Definition) -> tuple[str, ...]:
        """A what-if doesn't come from the filing, so it isn't credited to it."""
        return () if item.name in self.changed else item.sources


def _require_workpaper(program: Program) -> None:
    if program.kind == "workpaper":
        return
    repair = (
        "see its rates with `tariffdsl sheet`, or one bill's values with `tariffdsl explain`"
        if program.kind == "tariff"
        else "evaluate or bill a file that uses it"
    )
    message = f"`{program.id}` is a {program.kind} file, and only a workpaper can be evaluated"
    raise tariff_error("not-a-workpaper", message, repair)


def work_out(program: Program, given: Mapping[str, str]) -> Figures:
    _require_workpaper(program)
    channels = setting_channels(program, read_settings(program, given))
    evaluator = evaluate_workpaper(program, channels)
    names = [name for name, item in program.definitions.items() if item.role != "table"]
    try:
        cells = each(partial(cells_of, evaluator, name) for name in names)
    except DataError as error:
        # One missing input or division by zero spoils every value that rests on it.
        raise DataError(*dict.fromkeys(error.diagnostics)) from None
    remarks = [check for check in program.checks if check.kind != "require"]
    notes = dict.fromkeys(text for check in remarks for _, _, text in noted(evaluator, check))
    return Figures(program, dict(zip(names, cells, strict=True)), frozenset(channels), tuple(notes))
