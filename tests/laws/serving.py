"""The trial that sets the service against the library."""

import atexit
import json
import shutil
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import count

import httpx
from web.servers import running

from laws.reproduction import write_out
from laws.running import Outcome, difference, from_json, scratch
from laws.trial import Verdict, about, as_generated

_serials = count()


@cache
def _client():
    """One server on loopback, which lasts as long as this process."""
    folder, stack = scratch("served"), ExitStack()
    atexit.register(stack.close)
    address = stack.enter_context(running("serve", folder, "--workers", 1, cwd=folder.parent))
    return stack.enter_context(httpx.Client(base_url=address, timeout=120, trust_env=False))


def _request(run, folder):
    def file(word):
        return {"name": f"{word}.csv", "text": (folder / f"{word}.csv").read_text()}

    tariff, account = run.tariff, run.account
    options = account.options(tariff)
    return {
        "tariff": f"{folder.name}/main",
        "from": options.pop("start", None),
        "data": [file(word) for word in account.frames(tariff)],
        "tables": {word: file(word) for word in account.tables(tariff)},
        "reading": {"fill_gaps": account.fill_gaps},
        **options,
    }


@about("by event", "dated input", "filled gap", "amendment", "use")
def bill_over_http(case):
    alone, client = as_generated(case), _client()
    write_out(alone, scratch("draft"))
    # It is moved in whole, so that the server never sees half of the files.
    folder = scratch("draft").rename(scratch("served") / f"case-{next(_serials)}")
    body = json.dumps(_request(alone, folder), default=str)
    reply = client.post("/v1/bills", content=body, headers={"content-type": "application/json"})
    shutil.rmtree(folder)
    if reply.is_success:
        result = from_json(reply.json())
    else:
        status = "refused" if reply.status_code == 422 else "crashed"
        result = Outcome(status, message=reply.text, code=str(reply.status_code))
    run = replace(alone, title="over HTTP", result=result)
    return Verdict(difference(alone.result, result), alone.result.billed, (alone, run))
