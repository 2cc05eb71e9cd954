"""What a worker process does for each request."""

from __future__ import annotations

import json
import pickle
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from attrs import frozen

from tariffdsl.billing import report
from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.run import bill_request, billing_warnings
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.program import Program
from tariffdsl.core import limits
from tariffdsl.core.errors import TariffError, tariff_error
from tariffdsl.core.resources import LIBRARY, SUFFIX
from tariffdsl.engine.state import State
from tariffdsl.readers.options import ReadOptions
from tariffdsl.service import replies
from tariffdsl.service.requests import BillRequest, ExplainRequest
from tariffdsl.tools import phrases
from tariffdsl.tools.explain.explanation import Explanation, require_line
from tariffdsl.tools.inputs import Input, inputs_of, tables_of
from tariffdsl.web.uploads import Upload


@frozen
class Compiled:
    """The program stays pickled in the server, which only hands it on to workers."""

    program: bytes
    is_tariff: bool
    listing: replies.Tariff
    files: tuple[Path, ...]


def compiled(name: str, path: Path, folders: Sequence[Path]) -> Compiled:
    program = compile_file(path, folders)
    first, last = phrases.in_force(program)
    listing = replies.Tariff(
        id=name,
        tariff_sha256=tariff_hash(program),
        shipped=path.is_relative_to(LIBRARY),
        title=program.title,
        description=program.description,
        utility=program.utility,
        zone=program.zone,
        currency=program.currency,
        start=first,
        through=last,
        versions=[
            replies.Version(
                start=each.first, through=each.last, proposed=each.proposed, rates=[*each.rates]
            )
            for series in program.series
            for each in series
        ],
        inputs=_inputs(inputs_of(program)),
        tables=[
            replies.Table(name=table, columns=_inputs(columns))
            for table, columns in tables_of(program).items()
        ],
        history=list(program.reach.remembered),
        lines=[
            replies.LineName(id=line.id, label=line.label, billed=line.billed)
            for line in program.lines.values()
        ],
    )
    files = tuple(Path(file).resolve() for file in program.files)
    return Compiled(pickle.dumps(program), program.kind == "tariff", listing, files)


def _inputs(inputs: Sequence[Input]) -> list[replies.Input]:
    return [replies.Input.model_validate(each, from_attributes=True) for each in inputs]


def check(text: str) -> replies.Check:
    try:
        program = _compile_alone(text)
    except TariffError as error:
        found = list(map(replies.Diagnostic.of, error.diagnostics))
        for each in found:
            if each.code in ("not-found", "import-outside"):
                each.help = "a text that is sent here may use only the shipped tariffs"
        return replies.Check(ok=False, tariff_sha256=None, diagnostics=found)
    found = list(map(replies.Diagnostic.of, program.warnings))
    return replies.Check(ok=True, tariff_sha256=tariff_hash(program), diagnostics=found)


def _compile_alone(text: str) -> Program:
    """In an empty folder, the shipped tariffs are all that a text can import."""
    raw = text.encode(errors="replace")
    if len(raw) > limits.TARIFF_BYTES:
        message = f"the text is over the limit of {limits.TARIFF_BYTES:,} bytes for a tariff"
        raise tariff_error("too-large", message, "give long series as data")
    with TemporaryDirectory(prefix="tariffdsl-") as empty:
        return compile_file(Path(empty, f"text{SUFFIX}"), (), raw.decode())


@lru_cache(maxsize=64)
def _program(pickled: bytes) -> Program:
    program: Program = pickle.loads(pickled)
    return program


def _options(request: BillRequest, uploads: Sequence[Upload]) -> BillOptions:
    return BillOptions(
        data=[file.opened() for file in [*(each.upload() for each in request.data), *uploads]],
        start=request.start,
        through=request.through,
        reads=request.reads,
        as_of=request.as_of,
        account_name=request.account_name,
        settings=request.settings,
        tables={name: file.upload().opened() for name, file in request.tables.items()},
        history=request.history,
        state=None if request.state is None else State.from_json(json.dumps(request.state)),
        reading=ReadOptions(**request.reading.model_dump(exclude_defaults=True)),
    )


def _reply(program: Program, document: dict[str, Any]) -> str:
    warnings = [replies.Diagnostic.of(each).model_dump() for each in billing_warnings(program)]
    return json.dumps({**document, "tariff_sha256": tariff_hash(program), "warnings": warnings})


def bill(pickled: bytes, request: BillRequest, uploads: Sequence[Upload]) -> str:
    program = _program(pickled)
    bills, _ = bill_request(program, _options(request, uploads))
    state = json.loads(bills.state.to_json())
    return _reply(program, json.loads(report.as_json(bills)) | {"state": state})


def explain(pickled: bytes, request: ExplainRequest) -> str:
    program = _program(pickled)
    require_line(program, request.line)
    bills, results = bill_request(program, _options(request, ()))
    explanation = Explanation(results, bills, request.line, request.bill)
    return _reply(program, json.loads(explanation.to_json()))
