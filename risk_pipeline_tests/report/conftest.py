import pytest

from risk_pipeline_tests.report.pages import copy_of


@pytest.fixture
def warehouse(demo_folder, tmp_path):
    with copy_of(demo_folder / "output", tmp_path) as connection:
        yield connection
