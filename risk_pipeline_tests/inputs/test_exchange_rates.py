"""fx/, the currencies of prices, and the rates that follow from them."""

# Each sample file is one line here.
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline_tests.inputs.files import read
from risk_pipeline_tests.shared_data import shared

DAY = ["2014-10-20"]


def rates_of(root, name, text, **settings):
    reading = read(root, {f"fx/{name}.csv": text}, **settings)
    return ExchangeRates(reading.rows, reading.warnings)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("eurofxref-hist", "Date,USD,CYP,\n2014-10-20,1.25,N/A,\n2014-10-17,1.26,N/A,\n"),
        ("rates", "Date,USD,DKK\n2014-10-20,1.25,7.45\n"),
        ("data", "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nEXR.D.USD.EUR.SP00.A,D,USD,EUR,2014-10-20,1.25\n"),
        ("fredgraph", "observation_date,DEXUSEU\n2014-10-17,1.25\n2014-10-20,.\n"),
        ("h10", "Time Period,RXI$US_N.B.EU\n2014-10-17,1.25\n2014-10-20,ND\n"),
        ("EURUSD=X", "Date,Open,High,Low,Close,Adj Close,Volume\n2014-10-20,1.26,1.27,1.24,1.25,1.25,0\n"),
        ("yahoo", "Date,EUR=X\n2014-10-20,0.8\n"),
        ("valet", "date,FXEURUSD\n2014-10-20,1.25\n"),
        ("pairs", "Datum;EUR/USD\n20.10.2014;1,25\n"),
        ("long", "date,from_currency,to_currency,rate\n2014-10-20,USD,EUR,0.8\n"),
        ("cross", "date,EURGBP,GBPUSD\n2014-10-20,0.78125,1.6\n"),
    ],
)  # fmt: skip
def test_a_euro_buys_a_dollar_and_a_quarter(tmp_path, name, text):
    assert rates_of(tmp_path, name, text).required("EUR", "USD", DAY) == pytest.approx([1.25])


@pytest.mark.parametrize(
    ("header", "rate", "currency", "words"),
    [
        ("USD", 1.25, "EUR", "no pair and direction is clear"),
        ("USD/EUR", 1.1, "EUR", "it may be EUR per USD, or USD per EUR"),
        ("JPYUSD", 107, "JPY", "the inverse of what it says"),
    ],
)
def test_an_unclear_pair_fails_only_those_who_need_it(tmp_path, header, rate, currency, words):
    rates = rates_of(tmp_path, "rates", f"date,{header},GBPUSD\n2014-10-20,{rate},1.6\n")
    assert rates.required("GBX", "USD", DAY) == pytest.approx([0.016])
    with pytest.raises(InputError, match=words):
        rates.required(currency, "USD", DAY)


def test_a_setting_names_the_base(tmp_path):
    rates = rates_of(tmp_path, "rates", "date,EUR\n2014-10-20,0.8\n", base_currency="USD")
    assert rates.required("EUR", "USD", DAY) == pytest.approx([1.25])


def test_a_rate_stands_for_a_week(tmp_path):
    rates = rates_of(tmp_path, "rates", "date,EURUSD\n2014-10-20,1.25\n")
    days = ["2014-10-19", "2014-10-27", "2014-10-28"]
    np.testing.assert_array_equal(rates.between("EUR", "USD", days), [np.nan, 1.25, np.nan])
    with pytest.raises(InputError, match=r"for 2014-10-28\. The latest is of 2014-10-20"):
        rates.required("EUR", "USD", days[1:])


@pytest.mark.parametrize("seed", range(5))
def test_later_quotes_change_no_earlier_rate(seed):
    chance, days = np.random.default_rng(seed), pd.date_range("2014-01-01", periods=60)
    pairs = [("EUR", "USD"), ("EUR", "GBP"), ("GBP", "USD"), ("USD", "JPY")]
    rows = pd.DataFrame(
        [(day, *pair, chance.uniform(1, 2)) for day in days for pair in pairs],
        columns=["date", "base", "quote", "rate"],
    ).sample(frac=0.3, random_state=seed)
    whole, cut = (
        ExchangeRates(own).between("GBP", "JPY", days[:30])
        for own in (rows, rows[rows["date"] <= days[29]])
    )
    assert np.isfinite(whole).any()
    np.testing.assert_array_equal(whole, cut)


def test_closes_are_unadjusted_and_keep_their_pence(tmp_path):
    files = {
        "equities/ELM.csv": "Date,Close,Adj Close\n2014-10-17,410,400\n2014-10-20,420,409.8\n",
        "firms.csv": "ticker,currency\nELM,GBp\n",
    }
    rows = read(tmp_path, files, part="closes").rows
    assert rows[["close", "is_adjusted", "currency"]].to_numpy().tolist() == [
        [410, False, "GBX"],
        [420, False, "GBX"],
    ]


def test_crosses_of_the_real_history():
    folder = shared("real/global_funds")
    written = pd.read_csv(folder / "fx/eurofxref-hist.csv", index_col=0, parse_dates=True)
    reading = DataFolder(folder, InputSettings()).fx()
    found = ExchangeRates(reading.rows).required("GBP", "JPY", written.index)
    np.testing.assert_allclose(found, written["JPY"] / written["GBP"], rtol=1e-12)
    assert reading.warnings == ()
