"""What the browser needs to draw any firm's page. It unpacks a firm only when that is opened."""

import base64
import json
import math
import zlib
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.spillovers.report import NETWORKS
from risk_pipeline.measures.systemic.money import money_unit
from risk_pipeline.report.firms.figures import (
    FLAG_NOTE,
    PANELS,
    FirmFigure,
    Standing,
    decimals_of,
    ranks,
)

# A value takes under two bytes. Past this many, the weeks are thinned out evenly.
MOST_VALUES = 2_200_000
_PARTNERS = 5
_WEEKS_BACK = {"Latest": 0, "13 weeks before": 13, "A year before": 52}
_WEEK = np.timedelta64(7, "D")

Page = dict[str, Any]


def pages_json(history: History, firms: Standing) -> str:
    rows = firms.rows
    drawn = {column for panel in PANELS for column, _, _ in panel.lines}
    measures = [measure for measure in firms.weeks if measure.column in drawn]
    stride = math.ceil(rows[[m.column for m in measures]].count().sum() / MOST_VALUES)
    pages: dict[str, Page] = {
        firm: {"figures": [], "series": {}, "partners": []} for firm in firms.labels.index
    }
    for measure in firms.weeks:
        _add_figures(pages, firms, measure)
    for measure in measures:
        _add_histories(pages, firms, measure, stride)
    for network in NETWORKS:
        _add_partners(pages, history, firms, network)
    labels = firms.labels.astype(object).where(firms.labels.notna(), "")
    money = money_unit(history)
    content = {
        "stride": stride,
        "flagNote": FLAG_NOTE,
        "panels": [
            {"title": panel.title, "unit": panel.unit.format(money=money), "lines": panel.lines}
            | {"axis": plots.value_axis(panel.number)}
            for panel in PANELS
        ],
        "firms": [
            {"key": each.Index, "name": each.name, "page": _packed(pages[each.Index])}
            | {"about": _about(each, pages[each.Index])}
            for each in labels.itertuples()
        ],
    }
    # With no "<" in it, nothing in the data can end its script element.
    return _json(content).replace("<", "\\u003c")


def _json(content: object) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def _packed(page: Page) -> str:
    return base64.b64encode(zlib.compress(_json(page).encode())).decode()


def _about(firm: Any, page: Page) -> str:
    """A firm's labels. A ticker appears once it has a figure, so a past week shows no later
    listing.
    """
    has_cds = "spread_bp" in page["series"]
    of_credit = ("spread_bp", "systemic", "sectorial", "idiosyncratic", "cds_")
    has_stock = any(not column.startswith(of_credit) for column in page["series"])
    parts = [
        firm.sector,
        firm.region,
        f"stock {firm.equity_ticker or firm.Index}" if has_stock else "",
        f"CDS {firm.cds_ticker or firm.Index}" if has_cds else "",
    ]
    return " · ".join(filter(None, parts))


def _add_figures(pages: dict[str, Page], firms: Standing, measure: FirmFigure) -> None:
    """Add each firm's last value as measure, value, rank and week. A firm that has left has no
    rank.
    """
    last = firms.rows.iloc[[at[-1] for at in firms.known_rows[measure].values()]]
    places = ranks(firms.latest[measure]).to_dict() if measure.ranked else {}
    for row in last.itertuples():
        flagged = measure.flag and getattr(row, measure.flag)
        pages[row.firm]["figures"].append(
            [
                measure.title,
                measure.write(getattr(row, measure.column)) + formats.double_dagger(flagged),
                f"{places[row.firm]} of {len(places)}" if row.firm in places else formats.MISSING,
                formats.day(formats.week_end(row.week)),
            ]
        )


def _add_histories(
    pages: dict[str, Page], firms: Standing, measure: FirmFigure, stride: int
) -> None:
    """Add each firm's history as differences of whole numbers, which compress well. None
    is a gap.
    """
    every_week, every_value = (firms.rows[name].to_numpy() for name in ("week", measure.column))
    flags = firms.rows[measure.flag].to_numpy() if measure.flag else np.zeros(len(every_week), bool)
    for firm, rows in firms.known_rows[measure].items():
        weeks, values = every_week[rows], every_value[rows]
        back, skipped = np.divmod((weeks[-1] - weeks) // _WEEK, stride)
        kept = skipped == 0
        at = back[kept][0] - back[kept]
        decimals = decimals_of(measure, values)
        whole = np.rint(values[kept] * 10.0**decimals)
        steps = np.full(at[-1] + 1, None)
        steps[at] = list(map(int, np.diff(whole, prepend=0).tolist()))
        pages[firm]["series"][measure.column] = {
            "start": plots.dates(weeks[kept][:1])[0],
            "decimals": decimals,
            "steps": steps.tolist(),
            "flagged": at[flags[rows][kept]].tolist(),
        }


def _add_partners(pages: dict[str, Page], history: History, firms: Standing, network: str) -> None:
    """Whom each firm sent the most shocks to, and took the most from, in its last week there."""
    last_weeks = firms.rows[firms.rows[f"{network}_net"].notna()].groupby("firm")["week"].max()
    tickers = firms.labels["cds_ticker" if network == "cds" else "equity_ticker"].dropna()
    firm_of = dict(zip(tickers, tickers.index, strict=True))
    for week, its in last_weeks.groupby(last_weeks):
        sent = [
            _shares(history, network, week.date() - timedelta(weeks=back), firm_of)
            for back in _WEEKS_BACK.values()
        ]
        then = [table.reindex_like(sent[0]).to_numpy(float) for table in sent]
        others = sent[0].index
        for firm in its.index.intersection(others):
            at = others.get_loc(firm)
            for verb, whose, shares in (
                ("sends most to", "their", np.array([table[at] for table in then])),
                ("takes most from", "its", np.array([table[:, at] for table in then])),
            ):
                largest = [i for i in np.argsort(-shares[0], kind="stable") if i != at][:_PARTNERS]
                pages[firm]["partners"].append(
                    {
                        "title": f"{NETWORKS[network]}: {verb}",
                        "unit": f"Share of {whose} variance, {formats.week(week)}",
                        "headings": ["Firm", *_WEEKS_BACK],
                        "rows": [[others[i], *map(formats.percent, shares[:, i])] for i in largest],
                    }
                )


def _shares(history: History, network: str, week: date, firm_of: dict[str, str]) -> pd.DataFrame:
    """Senders by receivers, named by firm. Empty for a week with no network of firms."""
    nodes = history.frame(
        """SELECT n.ticker, coalesce(c.shares, n.shares) AS shares
           FROM (FROM network_nodes WHERE week = $day AND network = $network) AS n
           LEFT JOIN (FROM connectedness WHERE week = $day AND $network = 'returns') AS c
             USING (date, ticker)
           WHERE n.level = 'firms' AND len(coalesce(c.shares, n.shares)) > 0
           ORDER BY n.position""",
        day=week,
        network=network,
    )
    if nodes.empty:
        return pd.DataFrame()
    firms = [firm_of.get(ticker, ticker) for ticker in nodes["ticker"]]
    return pd.DataFrame(np.stack(nodes["shares"].tolist()).T, firms, firms)
