import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
import sqlalchemy

from risk_pipeline.sources import attempts

PASSWORD = "s3cret/pa ss%word"
# Debian keeps the server's programs off the PATH.
DEBIAN_SERVERS = Path("/usr/lib/postgresql")


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(attempts, "FIRST_PAUSE_SECONDS", 0)


@pytest.fixture(scope="session")
def postgres():
    """The URL of a PostgreSQL server of our own, on loopback, that asks for a password."""
    found = shutil.which("initdb") or max(DEBIAN_SERVERS.glob("*/bin/initdb"), default=0)
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs = Path(found).resolve().parent
    # The server refuses to run as root, and pytest's own folders are closed to other users.
    user = "nobody" if os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        call("initdb", "-U", "risk", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "-N")
        options = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        call("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            yield sqlalchemy.URL.create(
                "postgresql", "risk", PASSWORD, "127.0.0.1", port, "postgres"
            )
        finally:
            call("pg_ctl", "stop", "-w", "-m", "immediate")
