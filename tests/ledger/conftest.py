"""Each test that takes `ledger` runs on a SQLite file, and on a PostgreSQL started on loopback."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import pytest
from ledger.utility import PASSWORD

_NUMBERS = itertools.count()


def _programs():
    """Debian keeps the server's programs off the path."""
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


@pytest.fixture(scope="session")
def new_postgres():
    """A function that makes an empty database, and gives its URL."""
    programs = _programs()
    if programs is None:
        warnings.warn(
            "PostgreSQL is not installed: the ledger is tested on SQLite only", stacklevel=1
        )
        pytest.skip("PostgreSQL is not installed")
    import psycopg

    with (
        tempfile.TemporaryDirectory(prefix="tariffdsl-postgres-") as folder,
        socket.socket() as spare,
    ):
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
        spare.close()
        Path(folder, "password").write_text(PASSWORD)
        how = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            how["user"] = "nobody"
            shutil.chown(folder, "nobody")
        make = ["-D", "data", "-U", "clerk", "--pwfile", "password", "-A", "scram-sha-256"]
        subprocess.run(
            [programs / "initdb", *make, "-N", "-E", "UTF8", "--no-locale"], check=True, **how
        )
        serve = [
            programs / "postgres",
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-k",
            "",
            "-F",
        ]
        address = f"postgresql://clerk:{PASSWORD}@127.0.0.1:{port}"
        with subprocess.Popen(serve, stderr=subprocess.DEVNULL, **how) as server:
            try:
                ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
                while subprocess.run(ready).returncode:
                    assert server.poll() is None, "PostgreSQL did not start"
                    time.sleep(0.1)

                def new():
                    name = f"ledger_{next(_NUMBERS)}"
                    with psycopg.connect(f"{address}/postgres", autocommit=True) as connection:
                        connection.execute(f"CREATE DATABASE {name}")
                    return f"{address}/{name}"

                yield new
            finally:
                server.send_signal(signal.SIGQUIT)


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def ledger(request, tmp_path):
    if request.param == "SQLite":
        return str(tmp_path / "ledger.db")
    return request.getfixturevalue("new_postgres")()
