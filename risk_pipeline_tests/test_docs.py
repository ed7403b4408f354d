"""The manual's queries, commands and examples run, and its reference pages are current."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import risk_pipeline
from risk_pipeline.core.validation import validated
from risk_pipeline.inputs.options import SavedTable
from risk_pipeline.settings import Settings
from risk_pipeline_tests.running import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These install, download, serve until they are stopped, or take minutes.
# CI and other tests run them, `yahoo` on simulated answers.
NOT_RUN = re.compile(
    r"(make|pip|python|dask|pytest|\.venv/bin/\S+|risk-pipeline (ui|demo|yahoo))\b|\. \.venv"
)


def named(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    """The fragments that GitHub gives the page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    assert found
    return pytest.mark.parametrize("page", found, ids=named)


@pytest.fixture
def workplace(full_demo, tmp_path):
    """A folder in which the manual's `my-data` and `data/demo` exist."""
    shutil.copytree(full_demo, tmp_path / "data/demo")
    (tmp_path / "my-data").symlink_to(tmp_path / "data/demo")
    return tmp_path


def test_the_demo_fills_every_table_and_says_that_it_is_simulated(workplace):
    warehouse = risk_pipeline.open(workplace / "data/demo")
    empty = [name for name in warehouse.tables() if warehouse.query(f"FROM {name} LIMIT 1").empty]
    assert empty == ["revisions"]
    assert "The data is simulated" in cli("demo", cwd=workplace).stdout


@pages_with("sql")
def test_queries_give_rows(page, full_demo):
    warehouse = risk_pipeline.open(full_demo)
    for sql in blocks(page, "sql"):
        assert len(warehouse.query(sql)), sql


@pages_with("sh")
def test_commands_succeed(page, workplace):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line in "".join(blocks(page, "sh")).splitlines():
        if line and not NOT_RUN.match(line):
            done = subprocess.run(
                line,
                shell=True,
                cwd=workplace,
                env=os.environ | {"PATH": path},
                capture_output=True,
            )
            assert done.returncode == 0, (line, done.stderr)


@pages_with("python")
def test_python_examples_run(page, workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert "risk_pipeline" in names


@pages_with("toml")
def test_settings_examples_are_valid(page):
    for text in blocks(page, "toml"):
        values = tomllib.loads(text)
        model, values = (SavedTable, *values["table"]) if "table" in values else (Settings, values)
        assert validated(model, values, page.name).model_fields_set


def test_the_reference_pages_are_current():
    for name, page in runpy.run_path(ROOT / "docs/generate.py")["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == page(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert not [named(page) for page in PAGES[2:] if f"({named(page)})" not in readme]
