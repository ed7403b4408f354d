"""Installed outside the checkout, it runs. The dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from risk_pipeline_tests.running import query
from risk_pipeline_tests.small_folders import credit_folder

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(tmp_path, source):
    project, site = tmp_path / "project", tmp_path / "site"
    for name in ("risk_pipeline", "sql"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, project)
        [package] = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            run("git", *step, cwd=project)
        package = f"git+{project.as_uri()}"
    run(*PIP, "install", "--no-deps", "--no-build-isolation", "--target", site, package)
    shutil.rmtree(project)

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "from risk_pipeline.warehouse.migrations import SQL_FOLDER; print(SQL_FOLDER)"
    assert run(sys.executable, "-c", where, **elsewhere).strip() == str(site / "risk_pipeline/sql")
    assert (site / "risk_pipeline/py.typed").exists()
    folder = credit_folder(tmp_path / "market")
    run(site / "bin/risk-pipeline", "run", folder, **elsewhere)
    assert query(folder / "output", "SELECT count(*) > 0 FROM rolling_r2") == [(True,)]
    assert (folder / "output/report.html").exists()
