"""What a move in a sovereign's spread does to the firms of its country."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.inputs.values.text import key, listed
from risk_pipeline.measures.systemic.model.measures import capital_shortfall
from risk_pipeline.measures.systemic.money import UNIT_SQL
from risk_pipeline.warehouse.connection import Connection


@dataclass(frozen=True)
class SovereignStress:
    """`firms` has a row per stock. `srisk` and `stressed_srisk` are negative for a surplus."""

    date: date
    country: str
    spread_bp: float
    move_bp: float
    correlation: float
    money: str
    firms: pd.DataFrame
    warnings: list[str]

    @property
    def totals(self) -> pd.Series:
        """The loss, and the sums of positive SRISK. NaN where no firm has the figure."""
        shortfalls = self.firms[["srisk", "stressed_srisk"]].clip(lower=0)
        return shortfalls.assign(loss=self.firms["loss"]).sum(min_count=1)


def stress_sovereign(
    connection: Connection, name: str, move: float, is_relative: bool, day: date | None
) -> SovereignStress:
    """`move` is in basis points, or a fraction of the spread. Debt and LRMES stay as they are."""
    link = _link(connection, name, day)
    move_bp = move * link["spread_bp"] if is_relative else move
    if link["spread_bp"] + move_bp <= 0:
        raise InputError(
            f"The spread of {link['country']} is {link['spread_bp']:,.0f} bp, so it cannot fall by "
            f"{-move_bp:,.0f} bp. Give a smaller move."
        )
    keys = {"week": link["week"].date(), "country": link["country"]}
    firms = connection.execute(
        f"""WITH stocks AS (
                SELECT ticker, slope, slope_error, NULL AS note FROM firm_sovereign_links
                WHERE week = $week AND country = $country
                UNION ALL
                SELECT item, NULL, NULL, reason FROM exclusions JOIN firms ON ticker = item
                WHERE asset = 'firm_sovereign_links' AND "partition" = $week
                  AND branch = 'network' AND country = $country)
            SELECT stocks.*, sector, market_cap, debt, lrmes, capital_ratio, srisk,
                   {UNIT_SQL} AS money
            FROM stocks
            LEFT JOIN (FROM firms WHERE branch = 'network') USING (ticker)
            LEFT JOIN (FROM firm_systemic_risk WHERE week = $week) AS s USING (ticker)
            ORDER BY ticker""",
        keys,
    ).df()
    firms["move"] = (firms["slope"] * move_bp).clip(lower=-1)
    firms["move_error"] = firms["slope_error"] * abs(move_bp)
    firms["loss"] = -firms["move"] * firms["market_cap"]
    # A firm without a slope keeps its SRISK, so that both totals cover the same firms.
    after = firms["market_cap"] * (1 + firms["move"].fillna(0))
    firms["stressed_srisk"] = capital_shortfall(
        firms["lrmes"], firms["debt"], after, firms["capital_ratio"]
    )
    valued = firms.dropna(subset="market_cap")
    shown = ["ticker", "sector", "move", "move_error", "market_cap", "loss", "srisk"]
    return SovereignStress(
        link["date"].date(),
        link["country"],
        link["spread_bp"],
        move_bp,
        link["correlation"],
        valued["money"].iloc[0] if len(valued) else "",
        firms[[*shown, "stressed_srisk", "note"]],
        _warnings(connection, link, move_bp, firms),
    )


def _link(connection: Connection, name: str, day: date | None) -> pd.Series:
    links = connection.execute("FROM sovereign_links ORDER BY week").df()
    if links.empty:
        raise InputError(
            "No sovereign link is stored. Give the sovereign's CDS the kind sovereign and a "
            "country in firms.csv, give its firms that country, and run. It takes 84 weeks of both."
        )
    spelled = {key(text): text for text in {*links["country"], *links["ticker"]}}.get(key(name))
    own = links[(links["country"] == spelled) | (links["ticker"] == spelled)]
    if own.empty:
        known = listed(sorted(set(links["country"])), 30)
        raise InputError(f"There is no link for the sovereign {name!r}. There are: {known}.")
    week = pd.Timestamp(Period.WEEK.holding(day)) if day else links["week"].max()
    if week not in set(own["week"]):
        first, last = own["week"].min().date(), own["week"].max().date()
        raise InputError(
            f"{own['country'].iloc[0]} has no link in the week of {week.date()}. Its links run "
            f"from {first} to {last}: choose a week with --week."
        )
    return own[own["week"] == week].iloc[0]


def _warnings(
    connection: Connection, link: pd.Series, move_bp: float, firms: pd.DataFrame
) -> list[str]:
    ((low, high),) = connection.execute(
        """SELECT min(spread_bp), max(spread_bp) FROM raw_cds_spreads
           WHERE ticker = $ticker AND week BETWEEN $week - 7 * $weeks AND $week""",
        {"ticker": link["ticker"], "week": link["week"].date(), "weeks": int(link["weeks"])},
    ).fetchall()
    lines = []
    if high is not None and abs(move_bp) > high - low:
        lines.append(
            f"The move is wider than the spread's whole range in the window ({low:,.0f} to "
            f"{high:,.0f} bp). The slopes are stretched far beyond their data."
        )
    if abs(link["slope"]) < 2 * link["slope_error"]:
        lines.append("The link is within two standard errors of zero, so the moves may be noise.")
    unmoved = firms[firms["move"].isna()].itertuples()
    lines += [f"Not moved, so not in the loss: {row.ticker} ({row.note})." for row in unmoved]
    if unvalued := firms.loc[firms["srisk"].isna(), "ticker"].tolist():
        lines.append(f"No market value and SRISK, so not in the totals: {listed(unvalued)}.")
    return lines
