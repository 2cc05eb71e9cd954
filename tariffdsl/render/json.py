"""JSON in which every exact number is a decimal string."""

import json
from datetime import date
from decimal import Decimal


def _as_text(value: object) -> str:
    if not isinstance(value, Decimal | date):
        raise TypeError(f"{value!r} has no form in JSON")
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()


def json_text(document: object) -> str:
    return json.dumps(document, indent=2, default=_as_text) + "\n"
