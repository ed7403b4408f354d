"""universe.csv sets the firms of the market-wide measures, apart from the portfolio."""

import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline_tests.running import assert_same, dump, query, update

MARKET_WIDE = ["var_models", "connectedness", "firm_systemic_risk", "system_risk", "networks"]


def test_the_market_wide_figures_do_not_depend_on_what_is_held(market):
    output, members = market / "output", pd.read_csv(market / "portfolio.csv")
    before = dump(output, MARKET_WIDE)
    members.filter(["ticker", "from", "until"]).to_csv(market / "universe.csv", index=False)
    held = query(output, "SELECT ticker FROM var_models GROUP BY 1 ORDER BY count(*) DESC, 1")[:3]
    held = [ticker for (ticker,) in held]
    pd.DataFrame({"ticker": held, "weight": [5, 3, 2]}).to_csv(
        market / "portfolio.csv", index=False
    )

    assert not update(market).keys() & set(MARKET_WIDE)
    assert_same(dump(output, MARKET_WIDE), before)
    assert query(
        output, "SELECT DISTINCT assets, holdings, weight_covered FROM portfolio_risk"
    ) == [(3, 3, 1.0)]

    # A holding outside the universe has no place in the autoregression, and the table says so.
    members[members["ticker"] != held[2]].to_csv(market / "universe.csv", index=False)
    update(market)
    assert not query(output, "FROM firm_systemic_risk WHERE ticker = ?", held[2])
    assert query(
        output, "SELECT DISTINCT assets, holdings, weight_covered FROM portfolio_risk"
    ) == [(2, 3, pytest.approx(0.8))]


def test_an_empty_universe_is_refused(tmp_path):
    (tmp_path / "universe.csv").write_text("ticker\n")
    with pytest.raises(InputError, match=r"universe\.csv"):
        load_context(tmp_path).rows("universe")
