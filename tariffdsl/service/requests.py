"""What a client may send. No field names a file on the server, or an address."""

from __future__ import annotations

import csv
import io
from base64 import b64decode
from datetime import date
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    model_validator,
    with_config,
)
from typing_extensions import TypedDict

from tariffdsl.core.errors import data_error
from tariffdsl.core.resources import layout_names
from tariffdsl.core.words import listed
from tariffdsl.readers.options import NO_LAYOUT
from tariffdsl.web.uploads import Upload


def _exact(value: object) -> object:
    if isinstance(value, float):
        raise ValueError(f'a JSON number is not exact, so put it in quotes, as "{value}"')
    return value


def _not_a_number(value: object) -> object:
    """Pydantic would take a number for seconds since 1970."""
    if not isinstance(value, str) or "-" not in value[1:]:
        raise ValueError('write a date like "2025-07-01"')
    return value


def _not_a_path(layout: str) -> str:
    """`ReadOptions` would open anything else."""
    names = [*layout_names(), NO_LAYOUT]
    if "\n" not in layout and layout not in names:
        raise ValueError(f"give a layout's whole text, or one of {listed(names, 'or', 99)}")
    return layout


Day = Annotated[date, BeforeValidator(_not_a_number)]
Setting = Annotated[str | StrictBool | StrictInt, BeforeValidator(_exact)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Body(BaseModel):
    """A misspelt field is refused, since a bill made without it would be wrong."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: object) -> object:
        """Many clients write null for a field that they leave out."""
        if not isinstance(given, dict):
            return given
        return {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}


@with_config(ConfigDict(extra="forbid"))
class Reading(TypedDict):
    """Times are as in a CSV file: `2025-07-01T00:00-06:00`. The value is a decimal string."""

    start: str
    end: NotRequired[str]
    value: Annotated[str | StrictInt, BeforeValidator(_exact)]


class File(Body):
    """A file's content, as exactly one of `text`, `base64` and `readings`."""

    name: Name = "data"
    """What messages call it."""
    text: str | None = None
    """CSV or Green Button XML."""
    base64: str | None = None
    """The bytes of any file that `tariffdsl bill` reads."""
    readings: list[Reading] | None = None
    """The readings of one input, which `input` names."""
    input: Name | None = None
    unit: Name | None = None
    """The unit of `readings`, as `kWh`."""

    @model_validator(mode="after")
    def _has_one_content(self) -> Self:
        if [self.text, self.base64, self.readings].count(None) != 2:
            raise ValueError("give exactly one of `text`, `base64` and `readings`")
        if self.readings is None and (self.input or self.unit):
            raise ValueError("`input` and `unit` go only with `readings`")
        if self.readings is not None and not self.input:
            raise ValueError("`readings` need the name of their `input`")
        return self

    def upload(self) -> Upload:
        try:
            if self.base64 is not None:
                return Upload(self.name, b64decode("".join(self.base64.split()), validate=True))
            text = (self._as_csv() if self.text is None else self.text).removeprefix("\ufeff")
            # It is already decoded, and the mark overrules a layout's or an option's encoding.
            return Upload(self.name, text.encode("utf-8" if text.startswith("<") else "utf-8-sig"))
        except ValueError as error:
            message = f"{self.name} can't be decoded: {error}"
            raise data_error("bad-request", message, "encode it again") from None

    def _as_csv(self) -> str:
        readings, text = self.readings or [], io.StringIO()
        has_ends = any("end" in reading for reading in readings)
        times = ["start", "end"] if has_ends else ["start"]
        csv.writer(text).writerow(
            [*times, f"{self.input} ({self.unit})" if self.unit else self.input]
        )
        csv.DictWriter(text, [*times, "value"]).writerows(readings)
        return text.getvalue()


class ReadingOptions(Body):
    """How the data is read. Each is the flag of that name: `data_zone` is `--data-zone`."""

    columns: dict[str, str] = {}
    """What each heading holds, as `{"Ch 1": "load (kWh)"}`."""
    unit: str | None = None
    sheet: str | None = None
    data_zone: str | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    data_start: str | None = None
    interval: str | None = None
    labels: Literal["start", "end"] | None = None
    end_dates: Literal["included", "excluded"] | None = None
    encoding: str | None = None
    fill_gaps: Literal["zero", "linear"] | None = None
    longest_gap: str | None = None
    layout: Annotated[str, AfterValidator(_not_a_path)] | None = None
    """A shipped layout's name, or the whole text of a layout's file."""
    where: dict[str, str] = {}
    table_number: StrictInt | None = None
    cumulative: StrictBool = False
    rollover: str | None = None
    not_cumulative: StrictBool = False


_EXAMPLE: dict[str, Any] = {
    "tariff": "examples/time-of-use",
    "from": "2025-07-01",
    "through": "2025-07-31",
    "settings": {"load": "1 kW"},
}


class BillRequest(Body):
    """The options of `tariffdsl bill`."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    tariff: str
    """An `id` from `/v1/tariffs`."""
    start: Day | None = Field(None, alias="from")
    through: Day | None = None
    reads: list[Day] | None = None
    """Meter-read dates, to bill between."""
    as_of: Day | None = None
    """Price every day at this day's rates."""
    account_name: Name | None = None
    settings: dict[str, Setting] = {}
    """One value for an input, as `{"contract_demand": "30 MW"}`."""
    data: list[File] = []
    tables: dict[str, File] = {}
    history: dict[str, dict[Day, Setting]] = {}
    """Values of earlier bills, by name and then by each bill's first day."""
    state: dict[str, Any] | None = None
    """The `state` of the reply for the bills before these."""
    reading: ReadingOptions = ReadingOptions()


class ExplainRequest(BillRequest):
    """The options of `tariffdsl explain`."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [_EXAMPLE | {"line": "energy_charge"}]}
    )

    line: str
    """The `id` of a line."""
    bill: Day | None = None
    """Explain only the bill that holds this day."""


class CheckRequest(Body):
    text: str
    """The whole text of a tariff file. It may `use` shipped tariffs, and no other file."""
