from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.tail.model import tables
from risk_pipeline.measures.tail.settings import TailSettings
from risk_pipeline.simulation import stocks
from testbed.sizes import SMALL
from testbed.tail_market import months_of, simulate_market

SETTINGS = TailSettings()


def planted(rows, *moves):
    """Each move is a ticker, a month's position, and the factor on that month's growth."""
    rows, months = rows.copy(), months_of(rows)
    for ticker, position, factor in moves:
        at = (rows["ticker"] == ticker) & (rows["month"] == months[position])
        rows.loc[at, "simple_return"] = (1 + rows.loc[at, "simple_return"]) * factor - 1
    return rows


def screened(rows, settings=SETTINGS):
    return tables.monthly_returns(rows, None, None, settings)


def verdicts(table):
    columns = table["month"].dt.month, table["return_month"].dt.month, table["verdict"]
    return list(zip(*columns, strict=True))


def headlines(rows, last, settings=SETTINGS):
    history, months = screened(rows, settings), months_of(rows)[-last:]
    raw, found = history.returns.rows, history.screened.rows
    both = raw, tables.idiosyncratic_returns(raw, months, settings, found).rows
    fits = tables.idiosyncratic_var(*both, months, settings).rows.query("region == 'All'")
    forecasts = tables.tail_forecasts(*both, found, months, settings).rows.query("region == 'All'")
    return fits.set_index("month").assign(forecast=forecasts.set_index("month")["catastrophic_var"])


FIGURES = ["catastrophic_var", "idiosyncratic_var", "forecast"]


@pytest.mark.parametrize("factor", [0.001, 0.1, 0.4, 2.5, 10])
@pytest.mark.parametrize("length", [1, 3])
def test_a_spike_is_doubted_and_then_both_legs_go(factor, length):
    moves = ("S00003", 5, factor), ("S00003", 5 + length, 1 / factor)
    history = screened(planted(simulate_market(0, 50, 12), *moves))
    back = 6 + length
    assert verdicts(history.screened.rows) == [
        (6, 6, "unconfirmed"),
        (back, 6, "spike"),
        (back, back, "spike"),
    ]
    assert [(each.partition.month, each.item) for each in history.returns.exclusions] == [
        (back, "S00003")
    ]
    assert history.extremes(1)[1]["simple_return"].abs().item() < 0.6


def test_an_absurd_gain_goes_at_once_and_a_collapse_stays():
    rows = planted(simulate_market(0, 50, 12), ("S00001", 3, 100), ("S00002", 7, 0.02))
    history = screened(rows)
    assert verdicts(history.screened.rows) == [(4, 4, "absurd"), (8, 8, "unconfirmed")]
    assert history.extremes(1)[1]["ticker"].item() == "S00002"
    assert len(screened(rows, TailSettings(screen=False)).returns.rows) == len(rows)


def test_a_stock_in_distress_may_halve_and_double():
    swings = [("S00001", month, 1.5 ** (-1) ** month) for month in range(8)]
    rows = planted(simulate_market(0, 50, 12), *swings, ("S00001", 8, 0.45), ("S00001", 9, 2.2))
    assert len(screened(rows).returns.rows) == len(rows)


@pytest.mark.parametrize("seed", range(3))
def test_no_screening_depends_on_later_months_or_the_order_of_rows(seed):
    generator = np.random.default_rng(seed)
    moves = [
        (f"S{generator.integers(4):05}", generator.integers(20), generator.choice([0.2, 5, 50]))
        for _ in range(25)
    ]
    rows = planted(simulate_market(seed, 30, 20, ragged=True), *moves)
    whole = screened(rows)
    assert (whole.screened.rows["verdict"] == "spike").any()
    for month in months_of(rows)[4::5]:
        cut = screened(rows[rows["month"] <= month].sample(frac=1, random_state=0))
        for found, later in [(cut.returns, whole.returns), (cut.screened, whole.screened)]:
            pd.testing.assert_frame_equal(
                found.rows.sort_values(["month", "ticker"], ignore_index=True),
                later.rows[later.rows["month"] <= month].reset_index(drop=True),
            )


def with_spikes(clean):
    """Three spikes that reverse, and a jump that does not."""
    spikes = [("S00001", 60, 1000), ("S00002", 50, 0.01), ("S00003", 65, 3)]
    back = [(ticker, month + 1, 1 / factor) for ticker, month, factor in spikes]
    return planted(clean, *spikes, *back, ("S00004", 55, 15))


def test_spikes_and_what_gets_through_move_no_later_headline():
    clean = simulate_market(1, 200, 72)
    expected = headlines(clean, 6)[FIGURES]
    np.testing.assert_allclose(headlines(with_spikes(clean), 6)[FIGURES], expected, rtol=0.1)
    unscreened = headlines(with_spikes(clean), 6, TailSettings(screen=False))[FIGURES]
    assert (unscreened / expected).max(axis=None) > 1.5


def test_in_a_small_sample_spikes_move_no_figure_out_of_its_interval():
    # Here a spike hides the month's worst true loss, and among 40 stocks that is worth a third.
    clean = simulate_market(1, 40, 72)
    expected, found = headlines(clean, 6), headlines(with_spikes(clean), 6)
    for name in FIGURES[:2]:
        assert expected[name].between(found[f"{name}_low"], found[f"{name}_high"]).all()


def test_a_figure_that_depends_on_an_unconfirmed_loss_is_flagged():
    found = headlines(planted(simulate_market(0, 100, 62), ("S00001", 61, 0.1)), 2)
    assert found["catastrophic_unconfirmed"].tolist() == [False, True]
    assert found["idiosyncratic_unconfirmed"].tolist() == [False, True]


def test_the_simulators_faults_leave_the_estimates_at_the_truth():
    size = replace(SMALL, faults=frozenset({stocks.SPIKES, stocks.UNIT_CHANGES}))
    years = stocks.returns_by_year(size, date(2024, 12, 31))
    rows = pd.concat([table.to_pandas() for _, table in years], ignore_index=True)
    rows["month"] = pd.to_datetime(rows["date"].astype(str).str[:7])
    assert (rows["return"] > 50).sum() > 10
    found = headlines(rows.assign(simple_return=rows["return"], region="US"), 12)
    # 3.747 is the 99% quantile of Student's t with 4 degrees of freedom.
    errors = found["idiosyncratic_var"] / (3.747 * stocks.true_year(size, 2024).scale) - 1
    errors = errors[~found["idiosyncratic_unconfirmed"]]
    assert len(errors) >= 8
    assert abs(errors.mean()) < 0.1


def daily_market(*moves):
    days = pd.bdate_range("2021-01-01", "2021-06-30")
    returns = np.random.default_rng(0).normal(0, 0.01, (len(days), 12))
    wide = pd.DataFrame(returns, days.rename("date"), list("ABCDEFGHIJKL"))
    for day, factor in moves:
        wide.loc[day, "A"] = (1 + wide.loc[day, "A"]) * factor - 1
    return wide.reset_index().melt("date", var_name="ticker", value_name="simple_return")


def compounded(daily, **settings):
    history = tables.monthly_returns(None, daily, None, TailSettings(**settings))
    rows = history.returns.rows
    return rows[rows["ticker"] == "A"].set_index(rows["month"].dt.month[rows["ticker"] == "A"]), (
        verdicts(history.screened.rows)
    )


def test_a_false_price_at_a_months_end_is_flagged_and_does_not_reach_the_next():
    clean, _ = compounded(daily_market())
    daily = daily_market(("2021-03-31", 0.6), ("2021-04-01", 1 / 0.6))
    rows, found = compounded(daily)
    assert found == [(3, 3, "unconfirmed"), (4, 3, "false days"), (4, 4, "false days")]
    assert rows["simple_return"][4] == pytest.approx(clean["simple_return"][4], abs=0.03)
    cut, _ = compounded(daily[daily["date"] <= "2021-03-31"])
    pd.testing.assert_frame_equal(cut, rows.loc[:3])


def test_a_month_that_builds_up_over_many_days_is_not_doubted():
    up = [(day, 1.16) for day in pd.bdate_range("2021-03-01", "2021-03-31")]
    down = [(day, 1 / 1.16) for day in pd.bdate_range("2021-04-01", "2021-04-30")]
    rows, found = compounded(daily_market(*up, *down))
    assert rows["simple_return"][3] > 20
    assert not found


def test_what_looks_like_a_split_is_flagged_or_on_request_taken_out():
    daily = daily_market(("2021-03-10", 0.5))
    assert compounded(daily)[1] == [(3, 3, "unconfirmed")]
    rows, found = compounded(daily, screen_splits=True)
    assert found == [(3, 3, "false days")]
    assert abs(rows["simple_return"][3]) < 0.15
