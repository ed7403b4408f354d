"""The measures of a firm, and where each firm stands on them."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.history import History

FLAG_NOTE = (
    "‡ Unreliable in that week: the model behind the figure is explosive or did not converge, or "
    "it rests on a jump that may yet be undone."
)
# Ranks this many days apart still describe the same market.
_COMPARABLE_DAYS = 14
# A query of firm_measures takes about 200 bytes for each day of each firm behind it.
_FIRM_DAYS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class FirmFigure:
    column: str  # of the view firm_measures
    title: str
    write: formats.Format
    # The decimals kept in the firm's history. None keeps five digits, for amounts of money.
    decimals: int | None
    flag: str | None = None
    ranked: bool = True


@dataclass(frozen=True)
class ChartPanel:
    """A chart of a firm's page. `lines` are (measure's column, name, colour)."""

    title: str
    unit: str
    number: str
    lines: tuple[tuple[str, str, str], ...]


def _amount(value: float) -> str:
    """In a unit such as billions, whole numbers would hide the smaller firms."""
    return (formats.decimal if abs(value) < 100 else formats.count)(value)


_NETWORKS = {"returns": "returns", "volatility": "volatility", "cds": "CDS"}

MEASURES = (
    FirmFigure("srisk", "SRISK", _amount, None, "srisk_flagged"),
    FirmFigure(
        "conditional_delta_covar", "Conditional ΔCoVaR", formats.fine_percent, 4, "mes_flagged"
    ),
    FirmFigure("delta_covar", "One-year ΔCoVaR", formats.fine_percent, 4, "mes_flagged", False),
    FirmFigure("mes", "MES", formats.fine_percent, 4, "mes_flagged"),
    FirmFigure("risk_share", "Share of systematic risk", formats.percent, 4, "risk_flagged"),
    FirmFigure("shortfall_contribution", "Part of forecast shortfall", formats.fine_decimal, 3),
    FirmFigure("spread_bp", "CDS spread, bp", formats.count, 1, "split_flagged"),
    *(
        FirmFigure(part, title, formats.whole_percent, 3, "split_flagged", part == "systemic")
        for part in ("systemic", "sectorial", "idiosyncratic")
        for title in [f"{part.capitalize()} share of spread"]
    ),
    *(
        FirmFigure(f"{key}_{part}", f"{title}, {name}", write, 3, f"{key}_flagged", part == "net")
        for key, name in _NETWORKS.items()
        for part, title, write in (
            ("net", "Net sent", formats.points),
            ("to_others", "Sent", formats.percent),
            ("from_others", "Taken", formats.percent),
        )
    ),
)

PANELS = (
    ChartPanel("CDS spread", "Basis points", ",.1f", (("spread_bp", "Spread", plots.INK),)),
    ChartPanel(
        "The spread's split",
        "Shares of the variance of its weekly changes",
        plots.PERCENT,
        (
            ("systemic", "Systemic", plots.BLUE),
            ("sectorial", "Sectorial", plots.SKY),
            ("idiosyncratic", "Idiosyncratic", plots.ORANGE),
        ),
    ),
    ChartPanel(
        "SRISK",
        "Capital lacking in a crisis ({money}); below zero is a surplus",
        ",.5~r",
        (("srisk", "SRISK", plots.INK),),
    ),
    ChartPanel(
        "ΔCoVaR and MES",
        "Daily losses: the market's if the firm is in distress, and the firm's if the market is",
        ".2%",
        (
            ("conditional_delta_covar", "Conditional ΔCoVaR", plots.BLUE),
            ("delta_covar", "One-year ΔCoVaR", plots.SKY),
            ("mes", "MES", plots.ORANGE),
        ),
    ),
    ChartPanel(
        "Share of the portfolio's systematic risk",
        "What would go if the firm were cut off from the rest",
        plots.PERCENT,
        (("risk_share", "Share", plots.BLUE),),
    ),
    ChartPanel(
        "Part of the portfolio's forecast shortfall",
        "One day's expected shortfall, per 100 of gross exposure",
        ".3f",
        (("shortfall_contribution", "Part", plots.INK),),
    ),
    *(
        ChartPanel(
            f"Shocks sent and taken: {name}",
            "Sent: its summed shares of others' variances. Taken: their share of its own",
            plots.PERCENT,
            (
                (f"{key}_to_others", "Sent", plots.VERMILION),
                (f"{key}_from_others", "Taken", plots.BLUE),
            ),
        )
        for key, name in _NETWORKS.items()
    ),
)


@dataclass(frozen=True)
class Standing:
    """What the firms' measures were up to the week reported on."""

    rows: pd.DataFrame  # of firm_measures, by week and then firm
    labels: pd.DataFrame  # of firm_links, indexed by firm
    weeks: dict[FirmFigure, date]  # the latest of each measure that has any value

    @cached_property
    def common_week(self) -> date:
        """The latest week of most of the ranked measures."""
        counts = Counter(week for measure, week in self.weeks.items() if measure.ranked)
        return max(counts, key=lambda week: (counts[week], week))

    @cached_property
    def latest(self) -> dict[FirmFigure, pd.Series]:
        """Each ranked measure's values in its latest week, by firm."""
        return {
            measure: self._in_latest_week(measure)[measure.column].dropna()
            for measure in self.weeks
            if measure.ranked
        }

    @cached_property
    def known_rows(self) -> dict[FirmFigure, dict[str, np.ndarray]]:
        """For each measure and firm, the positions in `rows` that have a value."""
        codes, firms = pd.factorize(self.rows["firm"])
        by_firm = np.argsort(codes, kind="stable")
        names, found = np.array(firms, object), {}
        for measure in self.weeks:
            known = by_firm[self.rows[measure.column].notna().to_numpy()[by_firm]]
            present, starts = np.unique(codes[known], return_index=True)
            found[measure] = dict(zip(names[present], np.split(known, starts[1:]), strict=True))
        return found

    @property
    def comparable(self) -> list[FirmFigure]:
        return [
            measure
            for measure in self.latest
            if abs((self.weeks[measure] - self.common_week).days) <= _COMPARABLE_DAYS
        ]

    def flagged(self, measure: FirmFigure) -> pd.Series:
        """For each firm in `latest`, whether its value is flagged."""
        rows = self._in_latest_week(measure).loc[self.latest[measure].index]
        return rows[measure.flag] if measure.flag else pd.Series(False, rows.index)

    def _in_latest_week(self, measure: FirmFigure) -> pd.DataFrame:
        return self.rows[self.rows["week"] == pd.Timestamp(self.weeks[measure])].set_index("firm")


def standing(history: History) -> Standing | None:
    rows = _rows(history)
    weeks = {
        measure: rows["week"][known].max().date()
        for measure in MEASURES
        if (known := rows[measure.column].notna()).any()
    }
    if not any(measure.ranked for measure in weeks):
        return None
    firms = sorted(rows["firm"].unique())
    labels = history.frame("FROM firm_links").set_index("firm").reindex(firms)
    named = labels["name"].notna() & labels["name"].ne("")
    return Standing(rows, labels.assign(name=labels["name"].where(named, labels.index)), weeks)


def _rows(history: History) -> pd.DataFrame:
    flags = sorted({measure.flag for measure in MEASURES if measure.flag})
    columns = [f"if(isfinite({m.column}), {m.column}, NULL) AS {m.column}" for m in MEASURES]
    columns += [f"coalesce({flag}, false) AS {flag}" for flag in flags]
    query = f"""SELECT firm, week, {", ".join(columns)} FROM firm_measures
                WHERE week > $after AND week <= $until ORDER BY week, firm"""
    weeks = history.frame(
        """SELECT week, count(*) AS days
           FROM (SELECT week FROM raw_cds_spreads UNION ALL SELECT week FROM raw_equity_returns)
           WHERE week < $week GROUP BY week ORDER BY week"""
    )
    cuts = weeks["week"][(weeks["days"].cumsum() // _FIRM_DAYS_AT_ONCE).diff() > 0].dt.date
    spans = pairwise([date.min, *cuts, history.week])
    parts = [history.frame(query, after=after, until=until) for after, until in spans]
    return pd.concat(parts, ignore_index=True)


def ranks(values: pd.Series) -> pd.Series:
    """1 is the largest, and equal values share the better rank."""
    return values.rank(ascending=False, method="min").astype(int)


def decimals_of(measure: FirmFigure, values: np.ndarray) -> int:
    if measure.decimals is not None:
        return measure.decimals
    return 4 - math.floor(math.log10(np.abs(values).max() or 1))
