"""The plugin that marks slow tests, and that makes CI fail where a clone would skip."""

import os
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest

from testbed import ROOT

# The suite's own helpers, on a machine that has none of what they look for.
WANTING = """
import shutil
import pytest
from risk_pipeline_tests import shared_data
from risk_pipeline_tests.browser import browser_page
from risk_pipeline_tests.sources import conftest as sources
from risk_pipeline_tests.sources.conftest import postgres
from risk_pipeline_tests.upgrades import checked_out
from testbed.releases import RELEASES

@pytest.fixture(scope="session", autouse=True)
def bare_machine(tmp_path_factory):
    empty = tmp_path_factory.mktemp("empty")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(empty))
        patch.setattr(shared_data, "SHARED", empty)
        patch.setattr(sources, "DEBIAN_SERVERS", empty)
        yield

def test_chromium():
    with browser_page():
        pass

def test_postgres(postgres):
    pass

def test_history(tmp_path):
    checked_out(RELEASES[0], tmp_path)

def test_shared():
    shared_data.shared("real")

def test_needing_nothing():
    pass
"""
WANTS = ["test_chromium", "test_postgres", "test_history", "test_shared", "test_package"]


def outcomes(folder, *options):
    """pytest's exit status, and what became of each test in the folder."""
    plugin = ["-p", "risk_pipeline_tests.tiers", "--continue-on-collection-errors"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *plugin, "--junitxml=results.xml", *options],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_ADDOPTS": ""},
        capture_output=True,
    )
    words = {"skipped": "skipped", "failure": "failed", "error": "failed"}
    cases = ET.parse(folder / "results.xml").iter("testcase")
    found = {case.get("name"): words[case[0].tag] if len(case) else "passed" for case in cases}
    return done.returncode, found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "status", "outcome"), [([], 0, "skipped"), (["--no-skips"], 1, "failed")]
)
def test_what_a_clone_skips_fails_under_no_skips(tmp_path, options, status, outcome):
    (tmp_path / "test_wanting.py").write_text(WANTING)
    (tmp_path / "test_package.py").write_text("import pytest\npytest.importorskip('absent')")
    expected = dict.fromkeys(WANTS, outcome) | {"test_needing_nothing": "passed"}
    assert outcomes(tmp_path, *options) == (status, expected)


def test_ci_runs_the_tests_with_no_skips():
    assert "PYTEST_ADDOPTS=--no-skips make test" in (ROOT / ".ci/run").read_text().splitlines()


def test_a_fixture_that_runs_the_pipeline_makes_a_test_slow(tmp_path):
    (tmp_path / "test_two.py").write_text(
        "def test_model(): pass\ndef test_pipeline(tiny_folder): pass"
    )
    assert outcomes(tmp_path, "-m", "not slow") == (0, {"test_model": "passed"})
