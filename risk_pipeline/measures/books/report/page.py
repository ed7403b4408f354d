"""One book's page. Every query names the book, so the page holds nothing of another."""

from dataclasses import dataclass, replace

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.backtests import breach_table
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.warehouse.books import page_key
from .overview import UNIT, YEARLY, level

# With dozens of books, longer charts would make the report too large to send.
_CHARTED_DAYS = 500
_HOLDINGS_LISTED = 50
_EXPLAINED = {
    "book_value_at_risk": "One-day VaR",
    "book_expected_shortfall": "One-day shortfall",
    "book_value_at_risk_20d": "20-day VaR",
}


def book_page(history: History, book: str, is_private: bool) -> Section | None:
    """A private page also leaves out what a benchmark holds, if that is another book."""
    page = _Page(history, book, page_key(book), is_private)
    values, scenarios = page.latest("book_values"), page.latest("book_scenarios")
    notices = page.obstacles()
    if values.empty and scenarios.empty and not notices:
        return None
    forecasts = page.latest("book_forecasts").sort_values("horizon_days")
    outcomes = page.rows("FROM book_backtests WHERE book = $book AND week <= $week ORDER BY date")
    daily = outcomes[outcomes["horizon_days"] == 1]
    parts = page.latest("book_contributions")
    hides_benchmark = is_private and bool(parts["benchmark_weight"].notna().any())
    if hides_benchmark:
        parts = parts[parts["weight"] != 0].assign(benchmark_weight=None, active_contribution=None)
        forecasts = forecasts.assign(benchmark_value_at_risk=None)
    breaches = breach_table(f"{page.key}-overshootings", daily, UNIT)
    blocks = present(
        page.forecasts(forecasts),
        page.against_losses(daily),
        page.years(),
        breaches and replace(breaches, title="Overshootings of the one-day value at risk"),
        page.changes(),
        page.split(),
        page.scenarios(scenarios),
        page.parts(parts[parts["kind"] != "holding"], "Sectors, countries and currencies"),
        page.parts(parts[parts["kind"] == "holding"], "Holdings"),
    )
    cautions = pd.concat([rows["caution"] for rows in (forecasts, values)]).dropna()
    if doubts := dict.fromkeys(each for words in cautions for each in words.split("; ")):
        notices.append(f"Take care: {'; '.join(doubts)}.")
    notices += [
        f"The {row.horizon_days}-day forecasts are {row.verdict}."
        for row in outcomes.drop_duplicates("horizon_days", keep="last").itertuples()
        if row.failing
    ]
    return Section(page.key, book, _introduction(values, daily), blocks, notices)


def _introduction(values: pd.DataFrame, daily: pd.DataFrame) -> str:
    if values.empty:
        return "This book has no daily values."
    now = values.iloc[0]
    worth = "it is given in weights"
    if now["in_money"]:
        currency = f"{now['currency']} " if pd.notna(now["currency"]) else ""
        worth = f"its net asset value was {currency}{formats.count(now['net_asset_value'])}"
    text = (
        f"At the close of {formats.day(now['date'])} {worth}, on the holdings of "
        f"{formats.day(now['holdings_date'])}."
    )
    if daily.empty:
        return text
    return f"{text} Its one-day backtest is {daily['verdict'].iloc[-1]}."


def _filled(rows: pd.DataFrame, *columns: Column) -> list[Column]:
    return [column for column in columns if rows[column.name].notna().any()]


@dataclass(frozen=True)
class _Page:
    history: History
    book: str
    key: str
    is_private: bool

    def rows(self, query: str) -> pd.DataFrame:
        return self.history.frame(query, book=self.book, this_week=self.history.this_week)

    def latest(self, table: str) -> pd.DataFrame:
        return self.rows(
            f"""FROM {table} WHERE book = $book AND date = (
                    SELECT max(date) FROM {table} WHERE book = $book AND week <= $week)"""
        )

    def obstacles(self) -> list[str]:
        reasons = self.rows(
            """SELECT DISTINCT reason FROM exclusions WHERE item = $book
               AND asset IN ('book_values', 'book_forecasts') AND "partition" = $this_week::DATE"""
        )["reason"]
        if self.is_private:  # A reason may name a file, and that another book.
            return ["Some of this week's figures are missing."] * bool(len(reasons))
        return [f"Figures are missing this week: {why.rstrip('.')}." for why in sorted(reasons)]

    def forecasts(self, rows: pd.DataFrame) -> DataTable | None:
        if rows.empty:
            return None
        now, confidence = rows.iloc[0], level(self.history)
        money = now["currency"] if pd.notna(now["currency"]) else "money"
        rows = rows.assign(horizon=[formats.plural(days, "day") for days in rows["horizon_days"]])
        reading = f"The loss should stay within the value at risk {confidence} of the time."
        if pd.notna(tracking := rows["tracking_error"].iloc[-1]):
            reading += f" Over a year, the tracking error is {formats.decimal(YEARLY * tracking)}."
        return DataTable(
            f"{self.key}-forecast",
            f"Forecast at the close of {formats.day(now['date'])}",
            UNIT,
            rows,
            _filled(
                rows,
                Column("horizon", "Horizon"),
                Column("volatility", "Volatility", formats.decimal),
                Column("value_at_risk", f"Value at risk, {confidence}", formats.decimal),
                Column("expected_shortfall", "Shortfall", formats.decimal),
                Column("value_at_risk_amount", f"Value at risk in {money}", formats.count),
                Column("benchmark_value_at_risk", "Benchmark's VaR", formats.decimal),
                Column("relative_value_at_risk", "Relative VaR", formats.decimal),
                Column("tracking_error", "Tracking error", formats.decimal),
                Column("weight_covered", "Covered", formats.percent),
            ),
            reading,
        )

    def against_losses(self, daily: pd.DataFrame) -> Chart | None:
        if daily.empty:
            return None
        daily = daily.tail(_CHARTED_DAYS)
        days = plots.on_days(daily)
        traces = [
            plots.line(days["realised_loss"], "Realised loss", plots.GREY, 2, width=0.7),
            plots.line(days["value_at_risk"], "Value at risk", plots.BLUE, 2),
        ]
        if daily["breach"].any():
            passed = days["realised_loss"][daily["date"][daily["breach"]]]
            dot = {"size": 7, "color": plots.VERMILION}
            traces.append(plots.marks(passed, "Overshooting", dot, 2))
        return Chart(
            f"{self.key}-losses",
            "Each day's loss against its forecast",
            f"{UNIT}; gains are below zero",
            plots.over_time(traces, plots.PLAIN, "day"),
            f"A dot is a loss beyond the value at risk forecast the evening before: "
            f"{daily['breach'].sum():,} in the last {formats.plural(len(daily), 'day')}.",
            wide=True,
        )

    def years(self) -> DataTable | None:
        rows = self.rows(
            """WITH its AS (FROM book_forecasts WHERE book = $book AND week <= $week),
                    daily AS (SELECT date, 'One-day VaR' AS figure, 2 AS place, value_at_risk AS v
                              FROM its WHERE horizon_days = 1
                              UNION ALL SELECT date, '20-day VaR', 1, value_at_risk
                              FROM its WHERE horizon_days = 20
                              UNION ALL SELECT date, 'Relative VaR', 3, relative_value_at_risk
                              FROM its WHERE horizon_days = 20 AND relative_value_at_risk NOT NULL)
               SELECT span, figure, count(*) AS days, min(v) AS least, avg(v) AS mean,
                      max(v) AS greatest
               FROM (SELECT year(date)::VARCHAR AS span, * FROM daily
                     UNION ALL SELECT 'Last 12 months', * FROM daily
                     WHERE date > (SELECT max(date) FROM its) - INTERVAL 1 YEAR)
               GROUP BY span, figure, place ORDER BY span DESC, place"""
        )
        if rows.empty:
            return None
        figures = [
            Column(n, n.capitalize(), formats.decimal) for n in ("least", "mean", "greatest")
        ]
        return DataTable(
            f"{self.key}-years",
            "Each year's least, mean and greatest value at risk",
            f"{UNIT}; relative VaR is a ratio",
            rows,
            [
                Column("span", "Year"),
                Column("figure", "Figure"),
                Column("days", "Days", formats.count),
                *figures,
            ],
            "Of the forecasts at each day's close.",
            wide=False,
        )

    def changes(self) -> DataTable | None:
        rows = self.history.frame(
            """FROM headline_changes WHERE item = $book AND figure IN $figures
               AND "partition" = $this_week::DATE ORDER BY list_position($figures, figure)""",
            book=self.book,
            figures=list(_EXPLAINED),
            this_week=self.history.this_week,
        )
        if rows.empty:
            return None
        return DataTable(
            f"{self.key}-changes",
            "Why it moved this week",
            UNIT,
            rows.assign(title=rows["figure"].map(_EXPLAINED)),
            [
                Column("title", "Figure"),
                Column("previous", "Last week", formats.decimal),
                Column("corrections", "Corrections", formats.signed_decimal),
                Column("new_data", "Market moves", formats.signed_decimal),
                Column("members", "Trades", formats.signed_decimal),
                Column("value", "Now", formats.decimal),
            ],
            "Last week's figure is as first reported. A late file of holdings is a correction.",
            wide=False,
        )

    def split(self) -> DataTable | None:
        rows = self.latest("book_risk")
        if rows.empty:
            return None
        return DataTable(
            f"{self.key}-split",
            f"Systematic and idiosyncratic risk on {formats.day(rows['date'].iloc[0])}",
            "Daily volatility per 100 of net asset value, without exchange rates",
            rows,
            [
                Column("total", "Total", formats.decimal),
                Column("systematic", "Systematic", formats.decimal),
                Column("idiosyncratic", "Idiosyncratic", formats.decimal),
                Column("weight_covered", "Covered", formats.percent),
            ],
            "Systematic risk is from other stocks' shocks, and idiosyncratic from a stock's own.",
            wide=False,
            note=formats.cautions(("‡", why) for why in rows["caution"].dropna()),
        )

    def scenarios(self, rows: pd.DataFrame) -> DataTable | None:
        if rows.empty:
            return None
        return DataTable(
            f"{self.key}-scenarios",
            f"Standing scenarios on {formats.day(rows['date'].iloc[0])}",
            f"{UNIT}; gains are below zero",
            rows.sort_values(["loss", "scenario"], ascending=False),
            [
                Column("scenario", "Scenario"),
                Column("loss", "Loss", formats.decimal),
                *_filled(
                    rows,
                    Column("loss_amount", "In money", formats.count),
                    Column("caution", "Note"),
                ),
            ],
            "What the book would lose at once, with no trading.",
        )

    def parts(self, rows: pd.DataFrame, title: str) -> DataTable | None:
        if rows.empty:
            return None
        is_holdings = rows["kind"].iloc[0] == "holding"
        rows = rows.assign(size=rows["contribution"].abs())
        rows = rows.sort_values(["kind", "size", "name"], ascending=[False, False, True])
        note = ""
        if is_holdings and len(rows) > _HOLDINGS_LISTED:
            note = f"The largest {_HOLDINGS_LISTED} parts of {len(rows):,}, and all not covered."
            rows = pd.concat(
                [rows[:_HOLDINGS_LISTED], rows[_HOLDINGS_LISTED:].dropna(subset="note")]
            )
        columns = [
            Column("name", "Name"),
            Column("weight", "Weight", formats.decimal),
            Column("benchmark_weight", "In benchmark", formats.decimal),
            Column("contribution", "Part of shortfall", formats.fine_decimal),
            Column("share", "Share", formats.percent),
            Column("exchange_rate_contribution", "From exchange rates", formats.fine_decimal),
            Column("active_contribution", "Part of tracking error", formats.fine_decimal),
            Column("note", "Not covered"),
        ]
        return DataTable(
            f"{self.key}-{'holdings' if is_holdings else 'groups'}",
            f"{title} on {formats.day(rows['date'].iloc[0])}",
            f"{UNIT}, for one day",
            rows,
            _filled(rows, *([] if is_holdings else [Column("kind", "By")]), *columns),
            "The parts of each kind add up to the book's shortfall. A hedge's is below zero.",
            note=note,
        )
