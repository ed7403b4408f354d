"""Earlier releases, taken from git history and run in a process of their own."""

import io
import os
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

from testbed import ROOT


@dataclass(frozen=True)
class Release:
    version: str
    commit: str
    warehouse_format: int

    def check_out(self, target: Path) -> bool:
        """False if this copy of the project has no such history."""
        command = ["git", "archive", "--format=zip", self.commit, "risk_pipeline", "sql"]
        try:
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
        except (subprocess.CalledProcessError, FileNotFoundError):
            return False
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(target)
        # The package asks its installation's metadata for its version.
        record = target / f"risk_pipeline-{self.version}.dist-info"
        record.mkdir()
        metadata = f"Metadata-Version: 2.1\nName: risk-pipeline\nVersion: {self.version}\n"
        (record / "METADATA").write_text(metadata)
        return True


# Oldest first.
RELEASES = (Release("0.1.0", "1ae8c21", 1), Release("0.2.0", "7be4d4b", 2))


def run_python(code: Path, *arguments: object) -> str:
    """What Python prints, run with these arguments on the package in the folder `code`."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout
