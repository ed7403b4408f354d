"""A good file with nonsense headers, extra fields or a twin gives the same rows, or a refusal."""

import numpy as np
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline_tests.inputs.files import read, rows
from testbed.prices import nonsense, one_stock, stocks

SEEDS = range(40)
EXTRAS = ["volume", "turnover", "mean", "previous", "change", "yield"]


def outcome(root, files, **settings):
    try:
        return rows(root, files, **settings)
    except InputError as error:
        return str(error)


def closes_alone(root, fields):
    return rows(root / "good", {"equities/ALDER.csv": fields[["close"]].to_csv()})


@pytest.mark.parametrize("seed", SEEDS)
def test_one_firms_fields_under_nonsense_headers(tmp_path, seed):
    random = np.random.default_rng(seed)
    fields = one_stock(random, random.choice([12, 40, 200]))
    extras = random.choice(EXTRAS, random.integers(4), replace=False).tolist()
    columns = random.permutation(["open", "high", "low", "close", *extras]).tolist()
    headers = nonsense(random, len(columns))
    table = fields[columns].set_axis(headers, axis=1)[:: random.choice([1, -1])]
    files, good = {"equities/ALDER.csv": table.to_csv()}, closes_alone(tmp_path, fields)
    found = outcome(tmp_path, files)
    assert found == good or "value_column" in found
    assert rows(tmp_path, files, value_column=headers[columns.index("close")]) == good


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_long_history_shows_its_close(tmp_path, seed):
    random = np.random.default_rng(seed)
    fields = one_stock(random, 200)
    table = fields[random.permutation(["open", "high", "low", "close", "volume"])]
    files = {"equities/ALDER.csv": table.set_axis(nonsense(random, 5), axis=1).to_csv()}
    assert rows(tmp_path, files) == closes_alone(tmp_path, fields)
    assert read(tmp_path, files, "ranges").rows["high"].tolist() == fields["high"].tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_of_stocks_with_a_field_among_them(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = random.choice([25, 200])
    fields, table = one_stock(random, count), stocks(random, count, ["BIRCH", "CEDAR"])
    table["ALDER"] = fields["close"]
    good = rows(tmp_path / "good", {"equities/a.csv": table.to_csv()})
    (header,) = nonsense(random, 1)
    table[header] = fields[random.choice(["volume", "turnover", "change", "yield"])]
    files = {"equities/a.csv": table.to_csv()}
    assert "ignore_series" in outcome(tmp_path, files)
    assert rows(tmp_path, files, ignore_series=[header]) == good


@pytest.mark.parametrize("seed", SEEDS)
def test_a_twin_file(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = random.choice([12, 40, 200])
    own, other = one_stock(random, count), one_stock(random, count)
    twin = [own[random.choice(["open", "high", "yield"])], other["close"]][seed % 2]
    files = {"equities/1.csv": own["close"].rename("ALDER").to_csv()}
    good = rows(tmp_path, files)
    found = outcome(tmp_path, {"equities/2.csv": twin.rename("ALDER").to_csv()})
    assert found == good or ("equities/1.csv" in found and "equities/2.csv" in found)


@pytest.mark.parametrize("seed", SEEDS)
def test_banks_near_one_price_stay_stocks(tmp_path, seed):
    random = np.random.default_rng(seed)
    names = [["JPM", "BAC", "C", "WFC", "GS"], ["Alder", "Birch", "Cedar", "Elm", "Fir"]][seed % 2]
    levels = 40 + random.uniform(0, random.choice([0.5, 3, 10]), 5)
    table = stocks(random, random.choice([8, 30, 200]), names, levels, correlation=0.8)
    found = read(tmp_path, {"equities/a.csv": table.to_csv()})
    assert len(found.rows) == 5 * (len(table) - 1)
