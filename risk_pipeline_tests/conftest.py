import os
import shutil

import pytest
from filelock import FileLock

from risk_pipeline.commands.run import run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.simulation import write_demo
from risk_pipeline_tests.measures.books.folder import funds_folder
from risk_pipeline_tests.running import SMALL_TODAY, cli, tiny_market, update
from risk_pipeline_tests.shared_data import shared
from risk_pipeline_tests.small_folders import credit_folder
from testbed.sizes import SMALL


def pytest_collection_modifyitems(items):
    # They wait for minutes, which costs nothing while other tests remain to run.
    items.sort(key=lambda item: item.path.name != "test_ui.py")


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` gives a folder that `build(folder)` fills once for all workers.

    A module's own fixture would run again in each of pytest's workers. Tests must not change it.
    """
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def built(name, build):
        with FileLock(base / f"{name}.lock"):
            if not (base / f"{name}.done").exists():
                shutil.rmtree(base / name, ignore_errors=True)  # What a failed build left.
                build(base / name)
                (base / f"{name}.done").touch()
        return base / name

    return built


@pytest.fixture(scope="session")
def demo_folder(built_once):
    """A small simulated market with the demo's settings, already run."""

    def build(folder):
        write_demo(folder, SMALL_TODAY, SMALL)
        cli("run", folder)

    return built_once("demo", build)


@pytest.fixture(scope="session")
def full_demo(built_once):
    """What `risk-pipeline demo` leaves."""
    return built_once("full_demo", lambda folder: cli("demo", folder))


@pytest.fixture(scope="session")
def us_crisis_output(built_once):
    """The output folder of a full run on real data."""
    folder = shared("real/us_crisis")
    return built_once("us_crisis", lambda output: cli("run", folder, "--output", output))


@pytest.fixture(scope="session")
def tiny_folder(built_once):
    return built_once("tiny", lambda folder: cli("run", tiny_market(folder)))


@pytest.fixture(scope="session")
def funds_run(built_once):
    """Two small funds in three currencies, already run."""
    return built_once("funds", lambda folder: update(funds_folder(folder), only="books"))


@pytest.fixture
def market(tiny_folder, tmp_path):
    """A tiny simulated market, already run, for this test to change."""
    return shutil.copytree(tiny_folder, tmp_path / "market")


@pytest.fixture(scope="session")
def desk_folder(built_once):
    """Twelve weeks of simulated CDS spreads, already run: the least that has Dagster's storage."""
    return built_once("desk", lambda folder: run(credit_folder(folder), None, Scope()))
