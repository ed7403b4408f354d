"""The stress index against a plain loop and the OFR's index, and as inputs are cut or spoilt."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline.measures.stress_index import steps
from risk_pipeline.measures.stress_index.model.indicators import own_indicators
from risk_pipeline_tests.shared_data import shared

DAYS = pd.bdate_range("2020-01-03", periods=301)
TICKERS = [f"F{number}" for number in range(7)]


def market(seed=0):
    random = np.random.default_rng(seed)
    size = 0.01 * np.exp(np.sin(np.arange(len(DAYS)) / 25))
    common = size * random.standard_normal(len(DAYS))

    def walk(scale, names):
        moves = scale * common[:, None] + 0.005 * random.standard_normal((len(DAYS), len(names)))
        return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), DAYS, names)

    return {
        "equities": walk(1, TICKERS),
        "cds": walk(-1.5, TICKERS),
        "market_index": walk(0.7, ["Index"]),
        "indicators": walk(1, ["Confidence"]),
    }


def context_of(folder, parts, indicators="Confidence = -1"):
    folder.mkdir(exist_ok=True)
    for part, frame in parts.items():
        frame.to_csv(folder / f"{part}.csv", index_label="date")
    countries = [f"{name},{'Italy' if at < 5 else 'Spain'}" for at, name in enumerate(TICKERS)]
    (folder / "firms.csv").write_text("\n".join(["ticker,country", *countries]))
    (folder / "risk.toml").write_text(
        f"[stress_index]\nmin_weeks = 20\nhigh_weeks = 10\nindicators = {{ {indicators} }}"
    )
    return load_context(folder)


def by_week(daily):
    return daily.groupby(daily.index.to_period("W").start_time)


def plain_prices(prices):
    returns = prices.pct_change().iloc[1:].mean(axis=1)
    level = (1 + returns).cumprod()
    level = pd.concat([pd.Series(1.0, DAYS[:1]), level])
    falls = [1 - level[end] / level[:end].iloc[-51:].max() for end in DAYS[5::5]]
    return [by_week(returns.abs()).mean().to_numpy(), np.array(falls)]


def plain_spreads(spreads):
    both = spreads.iloc[1:], spreads.diff().abs().iloc[1:]
    return [by_week(each).mean().median(axis=1).to_numpy() for each in both]


def plain_index(segments):
    def rank(past):
        return ((past < past[-1]).sum() + ((past == past[-1]).sum() + 1) / 2) / len(past)

    moments, values = 0, []
    for week in range(len(segments[0][0])):
        s = np.array([np.mean([rank(x[: week + 1]) for x in each]) for each in segments])
        moments = 0.93 * moments + 0.07 * np.outer(s - 0.5, s - 0.5)
        correlations = moments / np.sqrt(np.outer(np.diag(moments), np.diag(moments)))
        values.append(s @ correlations @ s / len(s) ** 2)
    return values[19:]


def test_the_system_and_a_country_equal_a_plain_loop(tmp_path):
    parts = market()
    context = context_of(tmp_path, parts | {"indicators": parts["indicators"].iloc[1:]})
    own = [-by_week(parts["indicators"]["Confidence"].iloc[1:]).mean().to_numpy()]
    stocks, index = plain_prices(parts["equities"]), plain_prices(parts["market_index"])
    rows = steps._system(context).rows
    expected = plain_index([stocks, index, plain_spreads(parts["cds"]), own])
    np.testing.assert_allclose(rows["value"], expected, atol=1e-12)
    np.testing.assert_allclose(rows.filter(like="_part").sum(axis=1), expected, atol=1e-12)

    groups, italy = steps._groups(context).rows, TICKERS[:5]
    assert set(groups["name"]) == {"Italy"}
    segments = [plain_prices(parts["equities"][italy]), plain_spreads(parts["cds"][italy])]
    np.testing.assert_allclose(groups["value"], plain_index(segments), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_inputs_cut_off_give_the_very_same_rows(tmp_path, seed):
    parts = market(seed)
    parts["equities"].iloc[:250, 1] = np.nan
    parts["cds"].iloc[:120] = np.nan
    last = DAYS[5 * np.random.default_rng(seed).integers(25, 49)]
    parts["equities"].loc[last, "F2"] *= 10  # It is undone only after the cut.
    whole = context_of(tmp_path / "whole", parts)
    cut = context_of(tmp_path / "cut", {name: rows[:last] for name, rows in parts.items()})
    for build in (steps._system, steps._groups):
        rows = build(whole).rows
        pd.testing.assert_frame_equal(rows[rows["week"] <= last], build(cut).rows, check_exact=True)


def test_a_false_price_is_flagged_and_sets_no_lasting_high(tmp_path):
    parts = market()
    clean = steps._system(context_of(tmp_path / "clean", parts)).rows
    parts["equities"].loc[DAYS[200], "F2"] *= 3
    parts["market_index"].loc[DAYS[202]] *= 1.6
    spoilt = steps._system(context_of(tmp_path / "spoilt", parts)).rows
    assert spoilt.loc[spoilt["unconfirmed"], "week"].tolist() == [DAYS[196]]
    later = spoilt["week"] > DAYS[205]
    assert (spoilt["value"] - clean["value"])[later].abs().max() < 0.06


def test_a_missing_segment_is_named(tmp_path):
    parts = market()
    result = steps._system(context_of(tmp_path, parts | {"cds": parts["cds"].iloc[:-10]}))
    assert result.rows["segments"].tolist()[-3:] == [4, 3, 3]
    assert result.rows["incomplete"].sum() == 2
    assert [each.item for each in result.exclusions if each.partition > DAYS[200]] == ["credit"] * 2


def test_an_unknown_indicator_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"names VIX, but indicators/ has Confidence"):
        steps._system(context_of(tmp_path, market(), "VIX = 1"))


def test_a_monthly_indicator_stands_until_it_is_overdue():
    days = pd.to_datetime(["2020-01-31", "2020-02-28", "2020-03-31"])
    rows = pd.DataFrame({"date": days, "series": "A", "value": [1.0, 2.0, 3.0]})
    weeks = pd.date_range("2020-02-24", periods=14, freq="7D")
    found = own_indicators(rows, {"A": -1}, weeks)["A"]
    np.testing.assert_array_equal(found, [-2] * 5 + [-3] * 7 + [np.nan] * 2)


@pytest.mark.parametrize(("folder", "least"), [("us_financials", 0.85), ("us_crisis", 0.75)])
def test_it_tracks_the_ofrs_index(tmp_path, folder, least):
    theirs = pd.read_csv(shared("reference/ofr_fsi.csv"), index_col=0, parse_dates=True).iloc[:, 0]
    ours = steps._system(load_context(shared(f"real/{folder}"), tmp_path)).rows.set_index("week")
    assert ours["value"].corr(by_week(theirs).mean()) >= least
