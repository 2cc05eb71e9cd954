"""The database itself: its migrations, its refusal to change, kills, rivals and passwords."""

import signal
import socket
import subprocess
import sys
from contextlib import nullcontext

import pytest
import sqlalchemy as sa
import support
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from ledger.utility import PASSWORD, Utility, hourly, killed

from tariffdsl import DataError, Ledger
from tariffdsl.ledger import schema
from tariffdsl.ledger.database import Database, opened

ACCOUNTS = "account,tariff,from A,flat,2025-06-01 B,flat,2025-06-01"
JUNE = {"A": ["06-01 06-30 72.00"], "B": ["06-01 06-30 144.00"]}


@pytest.fixture
def utility(ledger, tmp_path):
    return Utility(tmp_path, ledger, ACCOUNTS, [hourly("A", 1), hourly("B", 2)])


def execute(ledger, statement):
    with opened(ledger) as database, database.transaction(writes=True):
        database.connection.execute(sa.text(statement))


def test_the_migrations_make_todays_tables(ledger):
    with opened(ledger, to_write=True) as database, database.transaction():
        options = {"version_table": schema.VERSION_TABLE}
        context = MigrationContext.configure(database.connection, opts=options)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []
    assert Ledger(ledger).lines().is_empty() and Ledger(ledger).verify(hourly("A", 1)).checked == 0


def test_a_newer_ledger_is_left_alone(utility):
    utility.run("2025-06-30")
    execute(utility.address, f"UPDATE {schema.VERSION_TABLE} SET version_num = '9999'")
    assert "written by a newer tariffdsl" in support.refusal(utility.run, "2025-07-31")


@pytest.mark.parametrize("statement", ["UPDATE lines SET amount_cents = 0", "DELETE FROM lines"])
def test_the_database_refuses_any_change(statement, utility):
    utility.run("2025-06-30")
    with pytest.raises(DataError, match="only ever added to"):
        execute(utility.address, statement)


def test_what_is_no_ledger(ledger, tmp_path):
    assert "there is no ledger" in support.refusal(Ledger(ledger).lines)
    assert not list(tmp_path.iterdir())
    (tmp_path / "notes.txt").write_text("Not a database, and not to be written over.")
    utility = Utility(tmp_path, tmp_path / "notes.txt", ACCOUNTS, hourly("A", 1))
    assert "file is not a database" in support.refusal(utility.run, "2025-06-30")
    assert "can't be used" in support.refusal(
        utility.run, "2025-06-30", ledger=tmp_path / "no/a.db"
    )


def test_a_run_killed_among_its_writes_adds_nothing_and_goes_on(utility, command, tmp_path):
    arguments = [*utility.arguments("2025-06-30"), "--out", tmp_path / "lines.csv"]
    arguments += ["--partition-rows", 1000]
    assert killed(arguments, inserts=5) == -signal.SIGKILL
    assert not any(utility.row_counts().values()) and not (tmp_path / "lines.csv").exists()
    status, output, _ = command(*arguments)
    assert status == 0 and "2 accounts had been done by an earlier run" in output
    assert utility.bills() == JUNE


def test_two_runs_at_once_bill_no_account_twice(utility):
    rival = [sys.executable, "-m", "tariffdsl", *utility.arguments("2025-07-31")]
    started = []

    def progress(stage, done, total):
        if stage == "Billing" and not started:
            started.append(subprocess.Popen(rival, stdout=-1, stderr=-1, text=True))
            assert "waiting for another run" in started[0].stderr.readline()

    utility.run("2025-06-30", progress=progress)
    assert "2 bills, 2 lines" in started[0].communicate()[0]
    assert utility.bills()["A"] == ["06-01 06-30 72.00", "07-01 07-31 74.40"]


def test_nor_if_the_lock_should_fail(utility, monkeypatch, tmp_path):
    monkeypatch.setattr(Database, "_as_only_writer", lambda _: nullcontext())
    files = utility.files()
    monkeypatch.setattr(utility, "files", lambda: files)

    def progress(stage, done, total):
        if stage == "Billing" and not done:
            utility.run("2025-06-30", out=tmp_path / "rival.csv")

    assert "run the command again" in support.refusal(utility.run, "2025-06-30", progress=progress)
    assert utility.bills() == JUNE


def test_a_password_is_in_no_log_file_or_table(new_postgres, command, tmp_path, caplog):
    utility = Utility(tmp_path, new_postgres(), ACCOUNTS, hourly("A", 1))
    with caplog.at_level("DEBUG"):
        _, *printed = command(*utility.arguments("2025-06-30"), "--out", tmp_path / "lines.csv")
    with opened(utility.address) as database, database.transaction():
        stored = database.connection.execute(sa.select(schema.runs)).one()
    written = [path.read_text() for path in tmp_path.glob("lines*")]
    assert len(written) == 4
    assert PASSWORD not in str([printed, caplog.text, stored, written, utility.ledger])
    wrong = utility.address.replace(PASSWORD, "wrong-sesame")
    status, _, errors = command("ledger", "show", wrong, "A")
    assert status == 1 and "authentication failed" in errors and "sesame" not in errors


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://clerk:sesame@127.0.0.1:{}/bills",
        "postgres://127.0.0.1:{}/bills?password=sesame",
        "postgresql://clerk:open@sesame@127.0.0.1:{}/bills",
        "postgresql:/clerk:sesame@127.0.0.1:{}/bills",
        "postgresql://127.0.0.1:sesame/bills",
        "postgresql//clerk:sesame@127.0.0.1:{}/bills",
        "clerk:sesame@127.0.0.1:{}/bills",
        "postgresql://127.0.0.1:{}/bills&password=sesame",
        "Host=127.0.0.1;Port={};Password=sesame",
        "mysql://clerk:sesame@127.0.0.1:{}/bills",
        "host=127.0.0.1 port={} password=sesame",
    ],
)
def test_a_password_is_in_no_refusal(address, command):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, _, errors = command("ledger", "show", address.format(unused.getsockname()[1]), "A")
    assert status and errors.startswith("error") and "sesame" not in errors
