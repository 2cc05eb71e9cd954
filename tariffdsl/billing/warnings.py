"""The compiler's warnings that go out with a bill."""

from __future__ import annotations

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic


def billing_warnings(program: Program) -> list[Diagnostic]:
    """Those that may mean a wrong bill, for someone who never ran `check`."""
    return [each for each in program.warnings if each.code not in ("unused", "no-source")]
