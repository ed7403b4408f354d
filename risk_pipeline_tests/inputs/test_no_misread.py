"""A good file with nonsense headers, extra fields or a twin gives the true returns, or a refusal.

Refusing everything would misread nothing, so each test also says what must be read.
"""

import numpy as np
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline_tests.inputs.files import read, refusal, rows
from testbed.prices import nonsense, one_stock, stocks

SEEDS = range(40)
EXTRAS = ["volume", "turnover", "mean", "previous", "change", "yield"]


def outcome(root, files, **settings):
    try:
        return rows(root, files, **settings)
    except InputError as error:
        return str(error)


def true_returns(prices):
    """The rows that a table of closes should give, worked out without the reader."""
    returns = prices.sort_index(axis=1).pct_change()[1:].stack()
    return [
        (day, ticker, pytest.approx(value, abs=1e-9)) for (day, ticker), value in returns.items()
    ]


def closes_alone(fields):
    return true_returns(fields["close"].to_frame("ALDER"))


def test_one_firms_fields_under_nonsense_headers(tmp_path):
    read_unaided = 0
    for seed in SEEDS:
        random, root = np.random.default_rng(seed), tmp_path / str(seed)
        fields = one_stock(random, random.choice([12, 40, 200]))
        extras = random.choice(EXTRAS, random.integers(4), replace=False).tolist()
        columns = random.permutation(["open", "high", "low", "close", *extras]).tolist()
        headers = nonsense(random, len(columns))
        table = fields[columns].set_axis(headers, axis=1)[:: random.choice([1, -1])]
        files, good = {"equities/ALDER.csv": table.to_csv()}, closes_alone(fields)
        found = outcome(root, files)
        if isinstance(found, str):
            assert "value_column" in found, seed
        else:
            assert found == good, seed
            read_unaided += 1
        assert rows(root, files, value_column=headers[columns.index("close")]) == good, seed
    # The values show the close in about half of these files. The others need the setting.
    assert read_unaided >= len(SEEDS) // 3


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_long_history_shows_its_close(tmp_path, seed):
    random = np.random.default_rng(seed)
    fields = one_stock(random, 200)
    table = fields[random.permutation(["open", "high", "low", "close", "volume"])]
    files = {"equities/ALDER.csv": table.set_axis(nonsense(random, 5), axis=1).to_csv()}
    assert rows(tmp_path, files) == closes_alone(fields)
    assert read(tmp_path, files, "ranges").rows["high"].tolist() == fields["high"].tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_of_stocks_with_a_field_among_them(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = random.choice([25, 200])
    fields, table = one_stock(random, count), stocks(random, count, ["BIRCH", "CEDAR"])
    table["ALDER"] = fields["close"]
    good = true_returns(table)
    assert rows(tmp_path / "good", {"equities/a.csv": table.to_csv()}) == good
    (header,) = nonsense(random, 1)
    table[header] = fields[random.choice(["volume", "turnover", "change", "yield"])]
    files = {"equities/a.csv": table.to_csv()}
    assert "ignore_series" in refusal(tmp_path, files)
    assert rows(tmp_path, files, ignore_series=[header]) == good


@pytest.mark.parametrize("seed", SEEDS)
def test_a_copy_of_a_file_is_read_and_a_twin_with_other_values_is_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = random.choice([12, 40, 200])
    own, other = one_stock(random, count), one_stock(random, count)
    twin = [own[random.choice(["open", "high", "yield"])], other["close"]][seed % 2]
    copies = dict.fromkeys(
        ["equities/1.csv", "equities/2.csv"], own["close"].rename("ALDER").to_csv()
    )
    assert rows(tmp_path, copies) == closes_alone(own)
    refused = refusal(tmp_path, {"equities/2.csv": twin.rename("ALDER").to_csv()})
    assert "equities/1.csv" in refused and "equities/2.csv" in refused


@pytest.mark.parametrize("seed", SEEDS)
def test_banks_near_one_price_stay_stocks(tmp_path, seed):
    random = np.random.default_rng(seed)
    names = [["JPM", "BAC", "C", "WFC", "GS"], ["Alder", "Birch", "Cedar", "Elm", "Fir"]][seed % 2]
    levels = 40 + random.uniform(0, random.choice([0.5, 3, 10]), 5)
    table = stocks(random, random.choice([8, 30, 200]), names, levels, correlation=0.8)
    assert rows(tmp_path, {"equities/a.csv": table.to_csv()}) == true_returns(table)
