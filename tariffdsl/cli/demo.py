"""`tariffdsl demo`."""

from __future__ import annotations

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import did_you_mean, listed


def demo(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="With none, all of them.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the sample files.")
    ] = Path("demo-data"),
) -> None:
    """Make up meter data for several tariffs and studies, and bill it or work it out.

    Example: tariffdsl demo time-of-use
    """
    from tariffdsl.billing.options import BillOptions
    from tariffdsl.billing.report import as_text
    from tariffdsl.billing.run import bill_request
    from tariffdsl.billing.workpaper import work_out
    from tariffdsl.billing.workpaper_report import as_summary
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.demo import scenarios, write_account

    known = scenarios()
    for name in names or ():
        if name not in known:
            repair = did_you_mean(name, known, f"the scenarios are {listed(known)}")
            raise usage_error(f"there is no scenario `{name}`", repair)
    # If this fails, so does the first write, with a message.
    with suppress(OSError):
        out.mkdir(parents=True, exist_ok=True)
    # The simplest comes last, so that it is the one left on the screen.
    for scenario in (known[name] for name in names or reversed(known)):
        program = compile_file(scenario["tariff"])
        account = write_account(scenario, program.zone, out)
        request = BillOptions(account=account)
        given = f"--account {shlex.quote(account.as_posix())}"
        print(f"=== {scenario['about']}")
        if program.study:
            print(f"$ tariffdsl eval {program.id} {given}")
            print("The main results follow. For an exhibit with charts, add --format html.\n")
            print(as_summary(work_out(program, request)))
        else:
            print(f"$ tariffdsl bill {program.id} {given}\n")
            print(as_text(bill_request(program, request)[0], program.title))
