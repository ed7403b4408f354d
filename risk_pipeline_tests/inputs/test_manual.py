"""The examples in the pages on inputs are read as those say."""

import re
import tomllib
from pathlib import Path

import pytest

from risk_pipeline.inputs.options import InputSettings
from risk_pipeline_tests.inputs.files import read

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "".join((DOCS / name).read_text("utf-8") for name in ("inputs.md", "guide/holdings.md"))
FIRST_VALUES = {"cds": (88, 88.25), "equities": (0.0202,), "indicators": (2.21,)}
FIRST_VALUES |= {"macro": (101.5,), "market_caps": (5.2e9,), "balance_sheets": (4.8e10,)}


@pytest.mark.parametrize(("part", "text"), re.findall(r"```csv (\w+)\n(.*?)```", PAGE, re.DOTALL))
def test_layouts(tmp_path, part, text):
    first = read(tmp_path, {f"{part}/ALDER.csv": text}).rows.iloc[0]
    if part in FIRST_VALUES:
        assert round(first.iloc[2], 4) in FIRST_VALUES[part]
    assert first.get("ticker", "ALDER").startswith("ALDER")


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_settings(text):
    assert InputSettings(**tomllib.loads(text)["inputs"]) != InputSettings()
