"""`tariffdsl test`."""

from __future__ import annotations

import sys
import textwrap
from typing import Annotated

import typer

from tariffdsl.cli.options import Library, TariffPaths, tariff_files
from tariffdsl.core.errors import TariffError


def test(
    paths: TariffPaths = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show the figures that pass, too.")
    ] = False,
    library: Library = None,
) -> None:
    """Run the worked examples written in tariff files.

    Example: tariffdsl test idaho-power/ecr
    """
    from tariffdsl.billing.example_runner import run_example
    from tariffdsl.compiler.compile import compile_file

    files = tariff_files(paths, library)
    passed = failed = 0
    for file, folders in files:
        try:
            program = compile_file(file, folders)
        except TariffError as error:
            print(error, end="\n\n", file=sys.stderr)
            failed += 1
            continue
        for example in program.examples:
            outcomes = run_example(program, example)
            good = all(outcome.passed for outcome in outcomes)
            passed, failed = passed + good, failed + (not good)
            print(f"{'ok  ' if good else 'FAIL'} {program.id}: {example.title}")
            for outcome in outcomes if verbose or len(files) == 1 or not good else ():
                shown = f"{outcome.what}: expected {outcome.expected}, actual {outcome.actual}"
                place = "" if outcome.passed else f"\n  at {outcome.span}"
                print(textwrap.indent(shown + place, "     " if outcome.passed else "   ! ", None))
    print(f"Examples: {passed} passed, {failed} failed")
    raise typer.Exit(bool(failed))
