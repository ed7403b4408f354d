"""A limit never passes for want of a value."""

import duckdb
import pytest

from risk_pipeline_tests.running import TINY_SETTINGS, edit_csv, query, update


def note_after(market, limit):
    (market / "risk.toml").write_text(f"{TINY_SETTINGS}[[limits]]\n{limit}")
    update(market)
    sql = "SELECT note FROM partition_log WHERE asset = 'limit_breaches'"
    return query(market / "output", sql)[0][0]


def alter(market, sql):
    with duckdb.connect(market / "output/risk.duckdb") as connection:
        connection.execute(sql)


@pytest.mark.parametrize(
    ("first", "words"), [("2023-01-01", "no values yet"), ("2023-09-18", "since 2023-09-15")]
)
def test_the_other_methods_values_do_not_stand_in(market, first, words):
    limit = "figure = 'idiosyncratic_risk'\nmax = 99\n"
    alter(
        market,
        f"""UPDATE portfolio_risk SET idiosyncratic = NULL
            WHERE method = 'covariance' AND date >= '{first}'""",
    )
    assert words in note_after(market, limit)
    assert note_after(market, limit + "item = 'weighted'") is None


def test_a_breach_does_not_clear_because_prices_stop(market):
    ((ticker,),) = query(
        market / "output", "SELECT arg_max(ticker, (date, share)) FROM risk_contributions"
    )
    for path in (market / "equities").iterdir():
        edit_csv(path, lambda rows: rows[(rows["ticker"] != ticker) | (rows["date"] < "2023-09")])
    update(market, allow_removal=("equities",), report=False)
    every_asset = "figure = 'asset_share'\n"
    assert f"not checked for {ticker}" in note_after(market, every_asset + "min = 0.999")
    assert note_after(market, every_asset + "min = -99") is None
    assert "no value since" in note_after(market, every_asset + f"min = -99\nitem = '{ticker}'")


def test_a_share_from_an_explosive_autoregression_is_flagged(market):
    alter(
        market, "UPDATE portfolio_risk SET explosive = (date = '2023-09-13'), unconfirmed = false"
    )
    shares = "FROM headline_figures WHERE figure = 'asset_share'"
    output = market / "output"
    assert query(output, f"SELECT DISTINCT date::VARCHAR {shares} AND flagged") == [("2023-09-13",)]
    assert query(output, f"SELECT 2 * count(*) {shares}") == query(
        output, "SELECT count(*) FROM risk_contributions"
    )


def test_an_undefined_split_is_bounded_by_the_weighted_method(market):
    alter(
        market,
        """UPDATE portfolio_risk SET systematic = NULL, void_reason = 'negative'
           WHERE method = 'covariance' AND date >= '2023-09-20'""",
    )
    assert note_after(market, "figure = 'systematic_risk'\nmax = 0\n") is None
    latest = "SELECT item FROM limit_breaches WHERE is_latest ORDER BY date"
    assert [item for (item,) in query(market / "output", latest)] == [
        *["covariance"] * 2,
        *["weighted"] * 3,
    ]


def test_forecasts_firm_measures_and_networks_can_be_bounded(market):
    limits = {"value_at_risk": None, "total_srisk": None, "network_connectedness": "cds"}
    text = "[[limits]]\n".join(
        f"figure = '{figure}'\nmax = -1\n" + (f"item = '{item}'\n" if item else "")
        for figure, item in limits.items()
    )
    assert note_after(market, text) is None
    breached = "SELECT DISTINCT figure, item FROM limit_breaches WHERE is_latest"
    assert dict(query(market / "output", breached)) == limits
