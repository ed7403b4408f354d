"""`risk-pipeline ui`: Dagster's webserver and daemon, on the command line's storage."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from risk_pipeline.assets.instance import dagster_home, quieten
from risk_pipeline.assets.location import (
    DATA_VARIABLE,
    OUTPUT_VARIABLE,
    served_folder,
    served_output,
)
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import require_input
from risk_pipeline.engine.updater import make_output_folder

# The UI has no login, so it is never offered to the network.
_HOST = "127.0.0.1"
_ON_WINDOWS = os.name == "nt"


def ui(folder: Path | None, output: Path | None, port: int) -> int:
    """The exit status."""
    context = load_context(folder or served_folder(), output or served_output())
    if not context.settings.sources:
        require_input(context, Scope())
    with socket.socket() as probe:
        if not _ON_WINDOWS:  # There it would let us share a port that is in use.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except OSError as error:
            raise InputError(
                f"Port {port}: {error.strerror}. Choose another with --port."
            ) from None
    make_output_folder(context)
    arguments = ["-m", "risk_pipeline.definitions", "--host", _HOST, "--port", str(port)]
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", *arguments]
    with dagster_home(context.output) as home:
        quieten(home)
        environment = os.environ | {
            "DAGSTER_HOME": str(home),
            DATA_VARIABLE: str(context.folder.resolve()),
            OUTPUT_VARIABLE: str(context.output.resolve()),
        }
        print(
            f"Starting the UI for {context.folder} at http://{_HOST}:{port}. Ctrl-C stops it.",
            flush=True,
        )
        # Dagster reads .env and dagster.yaml from the working folder, and names the code after it.
        return _serve([*command, "--log-level", "warning"], home, environment)


def _serve(command: list[str], folder: Path, environment: dict[str, str]) -> int:
    if _ON_WINDOWS:
        # On Windows `execve` starts a second process that Ctrl-C cannot reach. The console sends
        # Ctrl-C to a child process itself, so we only wait for the server to exit.
        signal.signal(signal.SIGINT, lambda *_: None)
        return subprocess.call(command, cwd=folder, env=environment)
    os.chdir(folder)
    # Dagster treats SIGTERM as it does SIGINT, which a shell's background job ignores.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return os.execve(command[0], command, environment)
