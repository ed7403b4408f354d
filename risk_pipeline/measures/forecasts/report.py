"""Forecasts of the portfolio's risk, and their backtest."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.backtests import breach_table, why_many_breaches_pass
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import missing_tables, portfolio_not_given
from .settings import ForecastSettings

_UNIT = "Per 100 of gross exposure"
_HOLDINGS_SHOWN = 15
_ZONES = {"green": plots.GREEN, "yellow": plots.ORANGE, "red": plots.VERMILION}


def forecasts_section(history: History) -> Section | None:
    if history.latest("raw_equity_returns") is None:
        return None
    introduction = (
        "What the equity portfolio may lose from here, forecast at each day's close, and how such "
        "forecasts have fared. They follow recent volatility, so they rise within a day of a "
        "shock, but they cannot see the first one coming."
    )
    notices = missing_tables(history, "raw_equity_returns", {"risk_forecasts": "forecast"})
    notices += portfolio_not_given(history)
    latest = history.frame(
        """FROM risk_forecasts WHERE date = (SELECT max(date) FROM risk_forecasts
           WHERE week <= $week) ORDER BY horizon_days"""
    )
    if latest.empty:
        return Section("forecasts", "Forecasts", introduction, notices=notices)
    outcomes = history.frame(
        "FROM forecast_backtests WHERE week <= $week ORDER BY date, horizon_days"
    )
    backtests = outcomes.drop_duplicates("horizon_days", keep="last").sort_values("horizon_days")
    daily = outcomes[outcomes["horizon_days"] == 1]
    level = formats.level(_setting(history, "risk_forecasts", "confidence"))
    blocks = present(
        _latest_forecast(history, latest, level),
        _against_losses(daily, level),
        breach_table("forecast-breaches", daily, _UNIT),
        _traffic_light(history, daily),
        _parts(history),
        _tests(backtests, why_many_breaches_pass(outcomes)),
    )
    return Section(
        "forecasts",
        "Forecasts",
        introduction,
        blocks,
        notices + _warnings(latest, backtests, daily),
    )


def _setting(history: History, table: str, key: str) -> float:
    logged = history.value(
        """SELECT settings ->> $key FROM partition_log
           WHERE asset = $asset AND "partition" <= $week ORDER BY "partition" DESC LIMIT 1""",
        asset=table,
        key=key,
    )
    return float(logged or ForecastSettings.model_fields[key].default)


def _warnings(latest: pd.DataFrame, backtests: pd.DataFrame, daily: pd.DataFrame) -> list[str]:
    now = latest.iloc[0]
    lines = [
        f"The {row.horizon_days}-day forecasts are {row.verdict}."
        for row in backtests[backtests["failing"]].itertuples()
    ]
    lines += [
        f"On {formats.day(row.date)} the portfolio lost {formats.decimal(row.realised_loss)} per "
        f"100, more than its value at risk of {formats.decimal(row.value_at_risk)}."
        for row in daily[daily["breach"] & (daily["week"] == now["week"])].itertuples()
    ]
    if now["flagged"]:
        lines.append(f"The forecast of {formats.day(now['date'])} {now['caution']}.")
    return lines


def _horizons(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(horizon=[formats.plural(days, "day") for days in rows["horizon_days"]])


def _latest_forecast(history: History, latest: pd.DataFrame, level: str) -> DataTable:
    now = latest.iloc[0]
    tail = _setting(history, "risk_forecasts", "shortfall_confidence")
    columns = [
        Column("horizon", "Horizon"),
        Column("volatility", "Volatility", formats.decimal),
        Column("value_at_risk", f"Value at risk, {level}", formats.decimal),
        Column("expected_shortfall", f"Shortfall, {formats.level(tail)}", formats.decimal),
    ]
    if pd.notna(now["gross_amount"]):
        money = now["currency"] if pd.notna(now["currency"]) else "money"
        columns += [
            Column("value_at_risk_amount", f"Value at risk in {money}", formats.count),
            Column("expected_shortfall_amount", f"Shortfall in {money}", formats.count),
        ]
    return DataTable(
        "latest-forecast",
        f"Forecast at the close of {formats.day(now['date'])}",
        _UNIT,
        _horizons(latest),
        [*columns, Column("weight_covered", "Portfolio covered", formats.percent)],
        f"The loss should stay within the value at risk {level} of the time. The shortfall is the "
        f"mean loss in the worst {formats.level(1 - tail)} of cases.",
    )


def _against_losses(daily: pd.DataFrame, level: str) -> Chart | None:
    if daily.empty:
        return None
    days = plots.on_days(daily)
    losses = days["realised_loss"]
    traces = [
        plots.line(losses, "Realised loss", plots.GREY, 2, width=0.7),
        plots.line(days["value_at_risk"], f"Value at risk, {level}", plots.BLUE, 2),
    ]
    if daily["breach"].any():
        dot = {"size": 7, "color": plots.VERMILION}
        traces.append(plots.marks(losses[daily["date"][daily["breach"]]], "Breach", dot, 2))
    return Chart(
        "forecast-against-losses",
        "Each day's loss against its forecast",
        f"{_UNIT}; gains are below zero",
        plots.over_time(traces, plots.PLAIN, "day", height=320),
        f"A dot is a loss beyond the value at risk forecast the evening before: "
        f"{daily['breach'].sum():,} in {formats.plural(len(daily), 'day')}, or "
        f"{formats.percent(daily['breach'].mean())}.",
        wide=True,
    )


def _traffic_light(history: History, daily: pd.DataFrame) -> Chart | None:
    if daily.empty:
        return None
    days = plots.on_days(daily)
    window = _setting(history, "forecast_backtests", "backtest_days")
    zones = days["traffic_light"].fillna("")
    styles = {"": ("Too early", plots.GREY)} | {z: (z.title(), c) for z, c in _ZONES.items()}
    traces = [
        plots.line(days["breaches"].where(zones == zone), *style, 0, width=3, shape="hv")
        for zone, style in styles.items()
        if (zones[days["breaches"].notna()] == zone).any()
    ]
    expected = window * (1 - _setting(history, "forecast_backtests", "confidence"))
    top = max(daily["breaches"].max(), 4 * expected) + 0.5
    plot = plots.over_time(traces, ".0f", "day", range=[-0.3, float(top)])
    plot["layout"]["showlegend"] = True
    return Chart(
        "traffic-light",
        "Basel's traffic light",
        f"Breaches of the one-day value at risk in the last {window:,.0f} days",
        plots.with_rule(plot, expected),
        "The dashed line is a correct model's average. By chance it is yellow about one "
        "day in ten, and red almost never.",
    )


def _parts(history: History) -> Chart | None:
    rows = history.frame(
        """SELECT date, ticker, contribution, share, weight FROM forecast_contributions
           WHERE week = $latest ORDER BY abs(contribution) DESC, ticker""",
        latest=history.latest("forecast_contributions"),
    )
    if rows.empty:
        return None
    shown, rest = rows[:_HOLDINGS_SHOWN], rows[_HOLDINGS_SHOWN:]
    series = [
        ("Share of the shortfall", shown["share"], plots.BLUE),
        ("Weight", shown["weight"] / 100, plots.GREY),
    ]
    others = (
        f" The other {formats.plural(len(rest), 'holding')} make up "
        f"{formats.percent(rest['share'].sum())}."
    )
    names = history.names("network", shown["ticker"])
    return Chart(
        "shortfall-parts",
        "Where the shortfall comes from",
        f"Shares of the one-day shortfall on {formats.day(rows['date'].iloc[0])}",
        plots.ranked_bars(names, series, plots.PERCENT, mode="group"),
        "A share above its weight marks a holding that is riskier than the rest; one below zero is "
        f"a hedge.{others if len(rest) else ''}",
    )


def _tests(backtests: pd.DataFrame, note: str) -> DataTable | None:
    if backtests.empty:
        return None
    return DataTable(
        "forecast-tests",
        f"The backtest on {formats.day(backtests['date'].max())}",
        "The three tests show p-values: near zero rejects the forecasts",
        _horizons(backtests),
        [
            Column("horizon", "Horizon"),
            Column("verdict", "Verdict"),
            Column("traffic_light", "Light"),
            Column("kupiec_p", "Kupiec", formats.fine_decimal),
            Column("christoffersen_p", "Christoffersen", formats.fine_decimal),
            Column("shortfall_p", "Shortfall", formats.fine_decimal),
        ],
        "Kupiec's test counts breaches, Christoffersen's asks whether they come on consecutive "
        "days, and the last whether tail losses pass the shortfall. Beyond one day the outcomes "
        "overlap, so one bad week is several breaches, and the tests allow for that.",
        note=note,
    )
