from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from risk_pipeline.measures.credit.settings import CreditStudySettings
from risk_pipeline.measures.credit_books.model.forecast import forecast, student_tail
from risk_pipeline.measures.credit_books.model.risk import SHARES
from risk_pipeline.measures.credit_books.settings import CreditBookSettings
from risk_pipeline.simulation import credit
from risk_pipeline.simulation.sizes import DEMO
from risk_pipeline_tests.measures.credit.markets import simulated_quotes, simulator_quotes
from testbed.credit_books import CreditMarket, book

QUOTES = simulated_quotes(n_weeks=130, n_sectors=8, per_group=4, regions=("East", "West"))
MARKET = CreditMarket(QUOTES)
CLOSES = QUOTES.groupby(["week", "ticker"])["spread_bp"].last().unstack()
ALL = pd.Series(1e7, CLOSES.columns)
# An index as traded: the mean of its members' spreads.
INDEX = QUOTES.groupby(["week", "date"], as_index=False)["spread_bp"].mean().assign(ticker="IG")


def annuity(spread_bp, years=5):
    hazard = spread_bp / 1e4 / 0.6
    return (1 - np.exp(-years * hazard)) / hazard


def test_each_line_has_its_own_maturity():
    friday, spread = MARKET.weeks[-1] + pd.Timedelta(days=4), CLOSES["F001"].iloc[-1]
    maturities = [friday + pd.Timedelta(days=365.25 * years) for years in (1, 10, -1)]
    curve = book("curve", pd.Series([1e7, -1e7, 9e7], ["F001"] * 3), maturity=maturities)
    sized = book("sized", {"F001": np.nan}, cs01=500.0, recovery=0.25, tenor=3.0)
    rows, _ = MARKET.latest(curve, sized)
    assert rows.at["curve", "cs01"] == pytest.approx(
        1e3 * (annuity(spread, 1) - annuity(spread, 10))
    )
    assert rows.at["curve", "value_at_risk"] > 0 == rows.at["curve", "jump_to_default"]
    notional = 500e4 / annuity(spread * 0.6 / 0.75, 3)
    assert rows.loc["sized", ["cs01", "jump_to_default"]].tolist() == pytest.approx(
        [500, 0.75 * notional]
    )


def test_a_book_of_one_name_has_that_firms_split():
    firms = MARKET.upstream[2].set_index("ticker")[list(SHARES)][::5]
    rows, _ = MARKET.latest(*(book(name, {name: (-1) ** n}) for n, name in enumerate(firms.index)))
    assert rows[list(SHARES)].to_numpy() == pytest.approx(firms.to_numpy(), abs=1e-9)


def test_shares_are_within_a_tenth_of_the_simulated_markets_truth():
    size = replace(DEMO, cds_start=date(2015, 1, 5))
    market = CreditMarket(simulator_quotes(size, 110))
    truth = credit.true_shares(size).set_index("ticker")[2:]
    own = market.quotes[market.quotes["ticker"].isin(truth.index)].astype({"ticker": "str"})
    closes = own.groupby(["week", "ticker"])["spread_bp"].last().unstack()
    books = {
        "demo": credit.positions(size).set_index("ticker")["notional"],
        "all": pd.Series(1.0, truth.index),
        "long-short": pd.Series(np.resize([1.0, -1.0], len(truth)), truth.index),
    }
    sectors = {name: pd.Series(1.0, its.index) for name, its in truth.groupby("sector")}
    books, errors = books | sectors, {}
    rows, _ = market.latest(*(book(name, held) for name, held in books.items()))
    for name, held in books.items():
        spread = closes.iloc[-1]
        sizes = (held * annuity(spread) * spread * np.log(closes).diff().std()).fillna(0)
        loadings = np.sqrt(truth[list(SHARES)]).mul(sizes, axis=0)
        parts = np.array(
            [
                loadings["systemic"].sum() ** 2,
                (loadings["sectorial"].groupby(truth["sector"]).sum() ** 2).sum(),
                (loadings["idiosyncratic"] ** 2).sum(),
            ]
        )
        errors[name] = np.abs(rows.loc[name, list(SHARES)] - parts / parts.sum()).max()
    # One sector's share in 104 weeks has a standard error of 0.06, so their mean is held to it.
    assert np.mean([errors.pop(name) for name in sectors]) < 0.1
    assert max(errors.values()) < 0.1


def test_a_sector_of_many_names_is_limited_as_one_and_a_pair_trade_by_name():
    sizes = 1e9 / CLOSES.iloc[-1] / annuity(CLOSES.iloc[-1])
    held = pd.concat([sizes[:8], sizes[8:10] * [1, -1]])
    _, parts = MARKET.latest(book("b", held))
    sectors = parts[parts["kind"] == "sector"]
    assert sectors["advice"].tolist() == ["limit the sector", "limit each name"]
    assert sectors["effective_names"].tolist() == pytest.approx([8, 2])
    # Eight names with 45% of their own, in two regions that each share 15%.
    assert sectors["diversifiable"].iloc[0] == pytest.approx(3.6 / (25.6 + 4.8 + 3.6), abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_parts_add_up_and_risk_scales_with_the_book(seed):
    rng = np.random.default_rng(seed)
    held = pd.Series(rng.normal(0, 1e7, 12), [*rng.choice(ALL.index, 11, replace=False), "NEW"])
    books = (book(name, held * k, sector="Sector 1") for name, k in (("b", 1), ("triple", 3)))
    rows, parts = MARKET.latest(*books)
    sums = parts[parts["book"] == "b"].groupby("kind")[["cs01", "shortfall"]].sum()
    assert sums.to_numpy() == pytest.approx(
        np.tile(rows.loc["b", ["cs01", "expected_shortfall"]].to_numpy(float), (2, 1))
    )
    money = ["value_at_risk", "expected_shortfall", "hedge_notional", "worst_week_loss"]
    assert rows.loc["triple", money].tolist() == pytest.approx((3 * rows.loc["b", money]).tolist())
    assert rows.at["b", "expected_shortfall"] > rows.at["b", "value_at_risk"]


def test_the_forecast_of_students_t_is_its_quantile():
    law = stats.t(4, scale=np.sqrt(0.5))
    assert student_tail(0.99) == pytest.approx((law.ppf(0.99), law.expect(lb=law.ppf(0.99)) / 0.01))
    losses, settings = law.rvs((300, 1, 261), random_state=1), CreditBookSettings()
    found = [forecast(each[:, :-1], np.zeros(1), settings).value_at_risk for each in losses]
    assert law.sf(found).mean() == pytest.approx(0.01, abs=0.003)


def test_the_worst_week_is_replayed_from_close_to_close():
    rows, _ = MARKET.latest(book("b", {"F003": 1e7}))
    changes = CLOSES["F003"].pct_change()
    spread = CLOSES["F003"].iloc[-1]
    assert rows.at["b", "worst_week"] == changes.idxmax()
    assert rows.at["b", "worst_week_loss"] == pytest.approx(
        1e3 * spread * changes.max() * annuity(spread * (1 + changes.max()))
    )


def test_a_firm_without_cds_is_priced_and_flagged_and_a_stranger_is_named():
    held = pd.Series(1e7, ["NEW", "TWIN", "TYPO"])
    terms = {"sector": ["Sector 0", None, None], "proxy": [None, "F020", None]}
    basis = book("basis", {"TWIN": 1e7, "F020": -1e7}, proxy=["F020", None])
    rows, _ = MARKET.latest(book("b", held, **terms), basis)
    spreads = np.array([CLOSES.iloc[-1, :8].median(), CLOSES["F020"].iloc[-1]])
    assert rows.at["b", "cs01"] == pytest.approx(1e3 * annuity(spreads).sum())
    assert rows.at["b", "caution"] == "not priced: TYPO; priced by a proxy: NEW, TWIN"
    assert rows.loc["b", ["proxied_share", "unpriced_share"]].tolist() == [2 / 3, 1 / 3]
    # A name is not hedged by its proxy: 60% of a weekly variance of 0.05² is not the market's.
    own = 1e3 * annuity(spreads[1]) * spreads[1] * 0.05 * np.sqrt(0.6)
    assert rows.at["basis", "value_at_risk"] == pytest.approx(2.65 * own, rel=0.15)


def test_a_frozen_quote_is_flagged_and_keeps_its_risk():
    own = (QUOTES["ticker"] == "F001") & (QUOTES["week"] >= MARKET.weeks[-12])
    frozen = CreditMarket(QUOTES.assign(spread_bp=QUOTES["spread_bp"].mask(own, 120.0)))
    rows, _ = frozen.latest(book("b", {"F001": 1e7}))
    assert rows.at["b", "caution"] == "quotes frozen or stopped, as after a default: F001"
    assert rows.at["b", "cs01"] == pytest.approx(1e3 * annuity(120))
    assert rows.at["b", "value_at_risk"] > 2 * 0.05 * 120 * rows.at["b", "cs01"]


def test_an_index_hedges_its_members_and_not_a_long_short_book():
    market = CreditMarket(QUOTES, INDEX, CreditStudySettings(credit_index="IG"))
    sizes = 1e9 / CLOSES.iloc[-1] * np.resize([1, -1], 64)
    hedged = pd.concat([ALL, pd.Series({"IG": -ALL.sum()})])
    books = book("sold", ALL), book("long-short", sizes), book("hedged", hedged)
    rows, parts = market.latest(*books, scored_weeks=70)
    assert rows.at["sold", "hedge_instrument"] == "IG"
    assert rows.at["sold", "hedge_notional"] == pytest.approx(ALL.sum(), rel=0.03)
    assert rows.at["sold", "hedge_effectiveness"] > 0.99
    assert abs(rows.at["long-short", "hedge_effectiveness"]) < 0.15
    assert rows.at["hedged", "value_at_risk"] < 0.05 * rows.at["sold", "value_at_risk"]
    assert parts.query("name == 'IG'")["jump_to_default"].isna().all()


@pytest.mark.parametrize(
    ("values", "words"),
    [(INDEX["spread_bp"] / 100, "not in basis points"), (110 - INDEX["spread_bp"] / 20, "a price")],
)
def test_an_index_that_is_no_spread_gives_way_to_the_basket(values, words):
    pricing = CreditStudySettings(credit_index="IG")
    rows, _ = CreditMarket(QUOTES, INDEX.assign(spread_bp=values), pricing).latest(book("b", ALL))
    assert rows.at["b", "hedge_instrument"] == "(all firms)"
    assert rows.at["b", "hedge_notional"] == pytest.approx(ALL.sum())
    assert words in rows.at["b", "caution"]
