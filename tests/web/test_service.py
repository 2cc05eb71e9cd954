"""`tariffdsl serve`, run as a process and called over loopback."""

import base64
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import httpx
import pytest
from web.servers import FLAT, HEAVY, METERS, OUTAGE, PEAK, RENTS, ROOT, TWO_TABLES, running

from tariffdsl.service import replies

TOKEN = "a-token-for-tests"
DAY = {"from": "2025-07-01", "through": "2025-07-01"}
JULY = {"from": "2025-07-01", "through": "2025-07-31"}
HOURS = [f"2025-07-01T{hour:02}:00-06:00" for hour in range(24)]
CSV = "start,load (kWh)\n" + "".join(f"{hour},1.5\n" for hour in HOURS)
SECRET = "a_name_that_only_the_server_knows"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    top = tmp_path_factory.mktemp("server")
    (top / "secret.tariff").write_text(f'shared "Secret"\n{SECRET} = 1\n')
    (top / "secret.csv").write_text(CSV)
    (top / "secret.layout").write_text('title = "Secret"\n')
    (top / "tariffs/homes").mkdir(parents=True)
    (top / "tariffs/homes/flat.tariff").write_text(FLAT)
    (top / "tariffs/link.tariff").symlink_to(top / "secret.tariff")
    return top / "tariffs"


@pytest.fixture(scope="module")
def client(folder):
    with (
        running("serve", folder, "--max-body", "0.1", cwd=folder.parent, token=TOKEN) as address,
        client_of(address) as client,
    ):
        yield client


def client_of(address):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=False)


def bill(client, tariff="homes/flat", **fields):
    return client.post("/v1/bills", json={"tariff": tariff, **DAY, **fields})


def total(reply):
    assert reply.status_code == 200, reply.text
    return reply.json()["bills"][0]["total"]


def refused(reply):
    return reply.status_code, reply.json()["diagnostics"][0]["code"]


def test_a_bill_is_that_of_the_command_line(client, folder, command):
    reply = bill(client, data=[{"name": "meter.csv", "text": CSV}])
    # 36 kWh at 10 cents.
    assert total(reply) == "3.60"
    days = ["--from", DAY["from"], "--through", DAY["through"], "--format", "json"]
    tariff, data = folder / "homes/flat.tariff", folder.parent / "secret.csv"
    printed = json.loads(command("bill", tariff, "--data", data, *days)[1])
    assert {key: reply.json()[key] for key in printed} == printed
    assert reply.json()["tariff_sha256"] == printed["bills"][0]["tariff_sha256"]


def test_data_comes_as_readings_as_base64_or_as_an_upload(client):
    readings = [{"start": hour, "value": "1500"} for hour in HOURS]
    packed = gzip.compress(CSV.encode())
    request = json.dumps({"tariff": "homes/flat", **DAY})
    bills = [
        bill(client, data=[{"input": "load", "unit": "Wh", "readings": readings}]),
        bill(client, data=[{"base64": base64.b64encode(packed).decode()}]),
        client.post(
            "/v1/bills/upload", data={"request": request}, files={"data": ("m.gz", packed)}
        ),
    ]
    assert [total(reply) for reply in bills] == ["3.60"] * 3


def test_an_unclear_file_is_settled_by_a_choice_or_by_a_layout(client):
    data = [{"text": CSV.replace("load (kWh)", "load")}]
    choices = bill(client, data=data).json()["diagnostics"][0]["choices"]
    assert {"unit": "kWh"} in [choice["reading"] for choice in choices]
    assert total(bill(client, data=data, reading={"unit": "kWh"})) == "3.60"
    layout = 'title = "Ours"\n[reading]\nunit = "kWh"\nlayout = "never-opened.layout"\n'
    assert total(bill(client, data=data, reading={"layout": layout})) == "3.60"


def test_null_is_a_field_left_out_and_text_is_not_decoded_twice(client):
    data = [{"text": CSV.replace("load", "Zużycie"), "base64": None}]
    reading = {"encoding": "cp1250", "columns": {"Zużycie (kWh)": "load"}}
    assert total(bill(client, data=data, reading=reading, settings=None, tables=None)) == "3.60"


def test_state_goes_out_and_comes_back(client):
    def month(days, load, state=None):
        settings = {"load": load, "service_start": "2025-07-01"}
        return bill(client, "examples/demand-ratchet", **days, settings=settings, state=state)

    august = {"from": "2025-08-01", "through": "2025-08-31"}
    state = month(JULY, "1000 kW").json()["state"]
    # 80% of July's 1,000 kW at $12, and August's own 10 kW at $4.
    assert total(month(august, "10 kW", state)) == "9640.00"
    assert refused(month(JULY, "10 kW", state)) == (422, "state")


def test_a_tariff_with_two_tables_and_a_section_is_listed_and_billed(client, folder):
    (folder / "events.tariff").write_text(TWO_TABLES)
    listed = client.get("/v1/tariffs/events").json()["tables"]
    columns = {table["name"]: [each["name"] for each in table["columns"]] for table in listed}
    assert columns == {"peaks": ["start", "end"], "outages": ["start", "end"]}
    tables = {"peaks": {"text": PEAK}, "outages": {"text": OUTAGE}}
    reply = bill(client, "events", settings={"load": "1 kW"}, tables=tables)
    # Three hours at $1, less one at $2.
    assert {"label": "Events", "subtotal": "1.00"} in reply.json()["bills"][0]["sections"]
    replies.Bills.model_validate_json(reply.text, extra="forbid")


def test_a_table_of_rows_is_listed_with_the_inputs_of_each(client, folder):
    (folder / "campus.tariff").write_text(METERS)
    listed = client.get("/v1/tariffs/campus").json()
    (table,) = listed["tables"]
    assert (table["name"], [c["name"] for c in table["columns"]]) == ("meters", ["meter", "rent"])
    assert [each["for_each"] for each in listed["inputs"]] == ["meter", "meter"]
    settings = {"load[barn]": "1 kW", "load[house]": "2 kW"}
    reply = bill(client, "campus", **JULY, settings=settings, tables={"meters": {"text": RENTS}})
    # 2,232 kWh at 10 cents, and rents of $12 and $5.
    assert total(reply) == "240.20"


def test_a_line_is_explained(client):
    request = {"tariff": "homes/flat", **DAY, "settings": {"load": "2 kW"}, "line": "energy"}
    (explanation,) = client.post("/v1/explanations", json=request).json()["explanations"]
    assert explanation["amount"] == "4.80"
    assert "energy_rate" in [step["name"] for step in explanation["working"]["steps"]]
    wrong = client.post("/v1/explanations", json=request | {"line": "enrgy"})
    assert refused(wrong) == (422, "unknown-name")


def test_tariffs_are_listed_with_their_inputs_and_dates(client):
    listed = {each["id"]: each for each in client.get("/v1/tariffs").json()["tariffs"]}
    flat = listed["homes/flat"]
    assert (flat["from"], flat["through"], flat["shipped"]) == ("2025-01-01", None, False)
    assert [(each["name"], each["unit"], each["metered"]) for each in flat["inputs"]] == [
        ("load", "kWh", True)
    ]
    assert listed["idaho-power/schedule-20"]["tables"][0]["name"] == "events"
    assert "idaho-power/holidays" not in listed
    assert client.get("/v1/tariffs/homes/flat").json() == flat


def test_a_text_is_checked(client):
    def check(text):
        return client.post("/v1/check", json={"text": text}).json()

    assert (
        check(FLAT)["tariff_sha256"] == client.get("/v1/tariffs/homes/flat").json()["tariff_sha256"]
    )
    reply = check(FLAT.replace("= load", "= lod"))
    first = reply["diagnostics"][0]
    assert (reply["ok"], first["line"], first["help"]) == (False, 7, "did you mean `load`?")
    assert check(FLAT + "use idaho-power/holidays\n")["ok"]


def test_refusals_say_what_is_wrong(client):
    assert refused(bill(client, "homes/flet")) == (404, "not-found")
    gap = bill(client, data=[{"name": "meter.csv", "text": CSV.replace(f"{HOURS[5]},1.5\n", "")}])
    assert gap.status_code == 422
    assert "05:00" in gap.json()["diagnostics"][0]["message"]
    assert len(gap.json()["tariff_sha256"]) == 64
    assert "not exact" in bill(client, settings={"load": 1.5}).json()["diagnostics"][0]["message"]
    assert refused(bill(client, setings={})) == (422, "bad-request")
    assert refused(client.post("/v1/bills", content="{")) == (422, "bad-request")


def test_no_request_reads_a_file_of_the_server(client, folder):
    secret, data = folder.parent / "secret", str(folder.parent / "secret.csv")
    for name in ("../secret", str(secret), f"{secret}.tariff", "link", "tariffs/homes/flat"):
        assert refused(bill(client, name)) == (404, "not-found")
    for path in ("secret", "../secret", f"../../../../../..{secret}", "homes/flat"):
        text = f"{FLAT}use {path}\nshown = {SECRET}\n"
        reply = client.post("/v1/check", json={"text": text}).json()
        assert {"not-found", "import-outside"} & {each["code"] for each in reply["diagnostics"]}
    for path in ("secret.csv", "../secret.csv", f"../../../../../..{data}"):
        text = f"{FLAT}price by month, hour in {path}\n"
        (first, *_) = client.post("/v1/check", json={"text": text}).json()["diagnostics"]
        assert first["code"] in ("not-found", "import-outside")
    for fields in (
        {"data": [data]},
        {"data": [{"name": data}]},
        {"data": [{"name": data, "text": ""}]},
        {"data": [{"text": data}]},
        {"account": data},
        {"state": data},
        {"data": [{"text": CSV}], "reading": {"layout": str(folder.parent / "secret.layout")}},
        {"tables": {"events": data}},
    ):
        assert bill(client, **fields).status_code == 422


def test_only_health_goes_without_the_token(client):
    with httpx.Client(base_url=client.base_url, trust_env=False) as stranger:
        assert stranger.get("/health").json() == {"status": "ok", "broken": []}
        for path in ("/openapi.json", "/v1/tariffs", "/nothing"):
            assert refused(stranger.get(path)) == (401, "token")
        stranger.headers["Authorization"] = f"Bearer {TOKEN}x"
        assert refused(bill(stranger)) == (401, "token")


def test_a_large_body_is_refused_with_or_without_a_length(client):
    body = json.dumps({"text": "#" * 100_001}).encode()
    kind = {"Content-Type": "application/json"}
    for content in (body, iter([body[:60_000], body[60_000:]])):
        assert refused(client.post("/v1/check", content=content, headers=kind)) == (
            413,
            "too-large",
        )


@pytest.mark.parametrize("in_chunks", [False, True])
def test_a_client_that_sends_all_before_it_reads_sees_the_refusal(client, in_chunks):
    chunks = [b" " * 1_000_000] * 21
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    body = iter(chunks) if in_chunks else b"".join(chunks)
    request = urllib.request.Request(str(client.base_url.join("/v1/bills")), body, headers)
    with pytest.raises(urllib.error.HTTPError, match="413") as caught:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    caught.value.close()


def test_a_changed_file_is_picked_up_and_a_broken_one_is_not(client, folder):
    def billed():
        reply = bill(client, "changing", settings={"load": "1 kW"})
        return total(reply), reply.json()["tariff_sha256"]

    tariff, rates = folder / "changing.tariff", folder / "rates.tariff"
    rates.write_text('shared "Rates"\nrate = 10 cents/kWh\n')
    tariff.write_text(FLAT.partition("from")[0].replace("energy_rate", "rate") + "use rates\n")
    first = billed()
    rates.write_text('shared "Rates"\nrate = 20 cents/kWh\n')
    second = billed()
    assert (first[0], second[0]) == ("2.40", "4.80")
    assert first[1] != second[1]

    rates.write_text('shared "Rates"\nrate = 30 cents/\n')
    assert billed() == second
    health = client.get("/health").json()
    broken = {each["tariff"]: each for each in health["broken"]}["changing"]
    assert (health["status"], broken["tariff_sha256"]) == ("degraded", second[1])
    assert broken["diagnostics"][0]["file"] == "rates.tariff"
    untrusted = client.get("/health", headers={"Authorization": "Bearer no"}).json()
    assert untrusted["broken"][0]["diagnostics"] == []

    rates.write_text('shared "Rates"\nrate = 30 cents/kWh\n')
    assert billed()[0] == "7.20"
    tariff.unlink()
    assert refused(bill(client, "changing")) == (404, "not-found")
    assert client.get("/health").json()["status"] == "ok"


def test_concurrent_clients_each_get_their_own_bill(client):
    def billed(load):
        return total(bill(client, settings={"load": f"{load} kW"}))

    with ThreadPoolExecutor(12) as threads:
        totals = list(threads.map(billed, range(1, 49)))
    assert totals == [str(Decimal("2.40") * load) for load in range(1, 49)]


def test_heavy_work_is_stopped_and_holds_up_nothing(tmp_path):
    (tmp_path / "heavy.tariff").write_text(HEAVY)
    (tmp_path / "flat.tariff").write_text(FLAT)
    settings = {"load": "1 kW"}
    with (
        running("serve", tmp_path, "--max-seconds", "4", cwd=tmp_path) as address,
        client_of(address) as client,
        ThreadPoolExecutor() as threads,
    ):
        # Two at once start two processes, which takes long on a busy machine.
        list(threads.map(lambda _: bill(client, "flat", settings=settings), range(2)))
        slow = threads.submit(bill, client, "heavy", through="2029-12-31", settings=settings)
        answered = 0
        while not slow.done():
            answered += total(bill(client, "flat", settings=settings)) == "2.40"
        assert refused(slow.result()) == (504, "too-slow")
        assert answered > 3
        assert total(bill(client, "flat", settings=settings)) == "2.40"
        # With no token, it answers only to its own names.
        assert refused(client.get("/health", headers={"Host": "example.invalid"})) == (403, "host")


def test_another_address_needs_a_token(command, monkeypatch):
    monkeypatch.delenv("TARIFFDSL_TOKEN", raising=False)
    monkeypatch.setattr("tariffdsl.service.start.listen", lambda *_: pytest.fail("it listened"))
    status, _, errors = command("serve", "--host", "0.0.0.0")
    assert (status, "TARIFFDSL_TOKEN" in errors) == (2, True)
    monkeypatch.setenv("TARIFFDSL_TOKEN", "")
    assert "blank" in command("serve")[2]


@pytest.mark.parametrize(("language", "program"), [("sh", "bash"), ("js", "node")])
def test_the_calls_in_the_manual_give_the_bill(client, tmp_path, language, program):
    if not shutil.which(program) or not shutil.which("curl"):
        pytest.skip(f"there is no {program} or no curl")
    page = (ROOT / "docs/service.md").read_text(encoding="utf-8")
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    call = next(block for block in blocks if "/v1/bills" in block)
    script = tmp_path / "call.mjs"
    script.write_text(call.replace("http://127.0.0.1:8000/", str(client.base_url.join("/"))))
    hours = (f"2025-07-{day:02} {hour:02}:00,1\n" for day in range(1, 32) for hour in range(24))
    (tmp_path / "meter.csv").write_text("start,load (kWh)\n" + "".join(hours))
    environment = {"PATH": os.environ["PATH"], "TARIFFDSL_TOKEN": TOKEN}
    done = subprocess.run(
        [program, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    # 31 days at $0.40, 155 kWh at $0.52 and 589 kWh at $0.40.
    assert "328.60" in done.stdout, done.stderr


def test_schemathesis_finds_no_reply_that_breaks_the_description(client, tmp_path):
    # A request of the right shape may still be refused, for its data or its dates.
    arguments = ["--exclude-checks", "positive_data_acceptance", "--max-examples", "20"]
    arguments += ["--phases", "examples,coverage,fuzzing", "--seed", "1", "--no-color"]
    arguments += ["--suppress-health-check", "all", "--header", f"Authorization: Bearer {TOKEN}"]
    description = str(client.base_url.join("/openapi.json"))
    done = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", description, *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 7" in done.stdout
