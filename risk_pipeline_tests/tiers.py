"""A pytest plugin: which tests are slow, and `--no-skips`, under which CI runs.

`make quick` leaves out the tests marked `slow`. A test gets the mark from its folder, from a
fixture that runs the pipeline, or from `@pytest.mark.slow`. The quick tier holds every model's and
reader's tests. Mark by hand any other test that runs the pipeline, a browser or a server.
"""

from pathlib import Path

import pytest

TESTS = Path(__file__).parent
SLOW_FOLDERS = (
    "api",
    "assets",
    "commands",
    "delivery",
    "engine",
    "report",
    "simulation",
    "sources",
    "warehouse",
)
SLOW_FIXTURES = {"demo_folder", "full_demo", "funds_run", "tiny_folder", "us_crisis_output"}


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips",
        action="store_true",
        help="fail a test that would be skipped for want of a program, a package or data",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    for item in items:
        in_slow_folder = any(item.path.is_relative_to(TESTS / name) for name in SLOW_FOLDERS)
        if in_slow_folder or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _failed_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _failed_if_skipped((yield), collector.config)


def _failed_if_skipped(report, config):
    # pytest reports an expected failure as a kind of skip.
    if report.skipped and config.getoption("no_skips") and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"--no-skips forbids this skip. {reason}"
    return report
