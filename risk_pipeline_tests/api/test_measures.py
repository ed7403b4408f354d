"""Each measure on a DataFrame gives the rows that the pipeline stores from files."""

import shutil
import tomllib
from dataclasses import fields

import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.framework.arguments import TO_RETURNS
from risk_pipeline_tests.running import TINY_SETTINGS, assert_same_rows, edit_csv, update

SETTINGS = tomllib.loads(TINY_SETTINGS)


def read(folder, part):
    files = sorted((folder / part).iterdir())
    return pd.concat(pd.read_csv(path, parse_dates=["date"]) for path in files)


def assert_as_stored(result, folder):
    for field in (each for each in fields(result) if each.name != "exclusions"):
        stored = risk_pipeline.open(folder).table(field.name)
        keys = [
            c
            for c in (
                "week",
                "month",
                "date",
                "method",
                "ticker",
                "sector",
                "region",
                "figure",
                "item",
                "risk",
            )
            if c in stored
        ]
        if field.name.startswith("screened") and stored.empty:  # The market has no false price.
            assert getattr(result, field.name).empty
            continue
        assert len(stored)
        ours = getattr(result, field.name)[stored.columns].sort_values(keys)
        stored = stored.sort_values(keys)
        numbers = stored.select_dtypes("number").columns
        as_floats = dict.fromkeys(numbers, float)
        listed = [c for c in stored if c != "sectors"]
        assert_same_rows(
            ours.astype(as_floats)[listed], stored.astype(as_floats)[listed], field.name
        )
    assert result.exclusions["reason"].str.contains("needs").any()


@pytest.mark.parametrize("wide", [False, True])
def test_credit(tiny_folder, wide):
    spreads = read(tiny_folder, "cds")
    if wide:
        spreads = spreads.pivot(index="date", columns="ticker", values="spread_bp")
    firms = pd.read_csv(tiny_folder / "firms.csv")
    firms.loc[::2, "sector"] = firms["sector"].str.upper() + " "
    if not wide:
        spreads = spreads.assign(sector="", region="n/a")
    assert_as_stored(risk_pipeline.credit_risk(spreads, firms, **SETTINGS["credit"]), tiny_folder)


def test_network(market):
    for path in (market / "equities").iterdir():
        edit_csv(path, lambda rows: rows.drop(rows.index[rows["date"] == "2023-09-13"][:1]))
    prices = read(market, "equities").pivot(index="date", columns="ticker", values="price")
    weights = pd.Series(range(1, prices.shape[1] + 1), prices.columns, name="weight")
    weights.to_csv(market / "portfolio.csv")
    shutil.rmtree(market / "cds")  # The function has no spreads to confirm a crash with.
    update(market, only="network", report=False, allow_removal=("equities", "cds"))
    returns = eval(TO_RETURNS, {"prices": prices})
    result = risk_pipeline.network_risk(returns, weights, **SETTINGS["network"])
    assert_as_stored(result, market)


def test_tail(tiny_folder):
    returns = read(tiny_folder, "equities_monthly").rename(columns={"return": "simple_return"})
    firms = pd.read_csv(tiny_folder / "firms.csv", index_col="ticker")
    assert_as_stored(risk_pipeline.tail_risk(returns, firms, **SETTINGS["tail"]), tiny_folder)


def frame(every="B", **columns):
    rows = pd.DataFrame(columns)
    return rows.set_axis(pd.date_range("2024-01-01", periods=len(rows), freq=every))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: risk_pipeline.network_risk(frame(A=[101.0, 102.0])), "look like prices"),
        (lambda: risk_pipeline.network_risk(frame(A=[-0.01] * 8, B=range(8))), "B look like"),
        (lambda: risk_pipeline.network_risk(frame("W", A=[0.01, 0.0])), "must be daily"),
        (lambda: risk_pipeline.tail_risk(frame("QE", A=[0.01, 0.0])), "must be monthly"),
        (lambda: risk_pipeline.network_risk(frame(A=[-2.5, 1.0])), "not in percent"),
        (lambda: risk_pipeline.network_risk(frame(A=[0.01, "x"])), "x for A on 2024-01-02"),
        (lambda: risk_pipeline.network_risk(pd.DataFrame({"A": [0.1]})), "needs a date"),
        (lambda: risk_pipeline.network_risk(frame(A=[0.01, 0.0]), {"B": 1}), "B have no returns"),
        (lambda: risk_pipeline.network_risk(frame(A=[0.01, 0.0]), lag=2), "Did you mean lags"),
        (lambda: risk_pipeline.tail_risk(frame(A=[0.01, 0.0])), "several in 2024-01"),
        (
            lambda: risk_pipeline.credit_risk(frame(A=[80, 81]), group_by="country"),
            "No firm has a country",
        ),
    ],
)
def test_mistakes_get_a_remedy(call, words):
    with pytest.raises(risk_pipeline.InputError, match=words):
        call()


def test_too_little_history_gives_empty_tables_that_say_why():
    result = risk_pipeline.network_risk(frame(A=[0.01, 0.0], B=[0.02, -0.01]))
    assert result.portfolio_risk.empty
    assert "needs 153 trading days of returns, has 2" in set(result.exclusions["reason"])
