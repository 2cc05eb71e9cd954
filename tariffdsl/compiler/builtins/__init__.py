"""The functions and operators of the language, one record each."""

from tariffdsl.compiler.builtins.functions import FUNCTIONS
from tariffdsl.compiler.builtins.operators import OPERATORS
from tariffdsl.compiler.builtins.record import SAMPLE, Builtin, Use

BUILTINS = FUNCTIONS | OPERATORS

__all__ = ["BUILTINS", "FUNCTIONS", "OPERATORS", "SAMPLE", "Builtin", "Use"]
