"""Who passes shocks to whom on the latest day: a heat map, a graph, and sums by sector."""

from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable
from risk_pipeline.exhibits.history import History
from ..model.stored import StoredModels

# More cannot be labelled on one page.
_MOST_ASSETS = 80
_LINKS_PER_ASSET = 2
_LINK_STYLES = (("#c9d2da", 0.7), ("#8fa3b5", 1.2), ("#3f5f7d", 2))


def asset_labels(history: History) -> pd.DataFrame:
    return history.frame(
        """SELECT ticker, arg_max(sector, date) AS sector FROM raw_equity_returns
           WHERE week <= $week GROUP BY ticker"""
    )


def connectedness_blocks(history: History) -> list[Block | None]:
    day = history.value("SELECT max(date) FROM connectedness WHERE week <= $week")
    if day is None:
        return []
    everyone = history.frame(
        """SELECT ticker, position, shares, to_others, net FROM connectedness WHERE date = $day
           ORDER BY position""",
        day=day,
    ).merge(asset_labels(history), on="ticker", how="left")
    is_kept = len(everyone["shares"].iloc[0]) > 0
    if not is_kept:
        everyone["shares"] = list(_recomputed(history, day)[everyone["position"] - 1])
    assets = everyone.nlargest(_MOST_ASSETS, "to_others")
    assets = assets.iloc[_linked_order(assets["sector"].fillna(""), _shares(assets))]
    assets["name"] = history.names("network", assets["ticker"])
    shares = _shares(assets)
    np.fill_diagonal(shares, np.nan)
    scope = formats.day(day)
    if len(assets) < len(everyone):
        scope += f"; the {len(assets)} largest senders of {len(everyone)} assets"
    return [
        _heat_map(assets, shares, scope),
        _graph(assets, shares, scope),
        _by_group(history, day) if is_kept else None,
    ]


def _recomputed(history: History, day: date) -> np.ndarray:
    """D for a week that does not keep it."""
    rows = history.frame("FROM var_models WHERE date = $day", day=day)
    stored = StoredModels(rows, history.setting("connectedness", "horizon_days"))
    return stored.model(pd.Timestamp(day)).connectedness


def _shares(assets: pd.DataFrame) -> np.ndarray:
    return np.stack(assets["shares"].tolist())[:, assets["position"].to_numpy() - 1]


def _linked_order(sectors: pd.Series, shares: np.ndarray) -> list[int]:
    """An order by sector in which each asset is the one most linked to the few before it."""
    links, order = shares + shares.T, []
    for sector in sorted(set(sectors)):
        left = np.flatnonzero(sectors == sector).tolist()
        chain = [left.pop(0)]
        while left:
            chain.append(left.pop(links[np.ix_(chain[-3:], left)].sum(axis=0).argmax()))
        order += chain
    return order


def _size(assets: pd.DataFrame) -> tuple[bool, int, int]:
    """Whether the chart needs the whole row, its height, and its labels' font size."""
    return (True, 880, 9) if len(assets) > 32 else (False, 500, 10)


def _heat_map(assets: pd.DataFrame, shares: np.ndarray, scope: str) -> Chart:
    wide, height, font = _size(assets)
    axis = plots.named_axis([plots.shortened(ticker, 14) for ticker in assets["ticker"]])
    axis["tickfont"] = {"size": font}
    hover = "%{z:.1%} of the variance of %{y}<br>comes from shocks to %{x}"
    # One close pair would otherwise leave every other cell pale.
    darkest = np.nanquantile(shares, 0.995)
    across = axis | {"tickangle": -90}
    return Chart(
        "connectedness-map",
        "Connectedness table",
        f"Share of each row's variance due to each column's shocks, {scope}",
        plots.heat_map(shares, across, axis, hover, height=height, zmin=0, zmax=darkest),
        "A dark block is a group of assets that move together, and a dark column a source of "
        "shocks.",
        note="Assets are ordered by sector, then by their links. Their own shares are left blank. "
        f"The darkest cells are {formats.percent(darkest)} or more.",
        wide=wide,
    )


def _graph(assets: pd.DataFrame, shares: np.ndarray, scope: str) -> Chart:
    wide, height, font = _size(assets)
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(assets)) + 0.5) / len(assets)
    places = np.exp(1j * angle)
    hidden = {"visible": False, "range": [-1.28, 1.28], "constrain": "domain"}
    layout = {
        "height": height,
        "xaxis": hidden,
        "yaxis": hidden | {"scaleanchor": "x"},
        "margin": {"l": 0, "r": 0, "b": 0},
        "legend": {"itemsizing": "constant"},
        "hovermode": "closest",
        "annotations": [
            _radial_label(ticker, turn, font)
            for ticker, turn in zip(assets["ticker"], angle, strict=True)
        ],
    }
    pairs = _strongest_pairs(shares)
    tickers = assets["ticker"].tolist()
    rows = [
        [tickers[one], tickers[other], *plots.numbers([shares[one, other], shares[other, one]])]
        for one, other in pairs[::-1]
    ]
    headings = ["Asset", "Other asset", "Share taken from the other", "Share sent to the other"]
    traces = [*_links(places, pairs), *_nodes(assets, places)]
    return Chart(
        "network-graph",
        "The network",
        f"The strongest links ({len(pairs)}), {scope}",
        {"data": traces, "layout": layout, "rows": [headings, *rows]},
        "A larger mark sends more shocks to the others, and a "
        "darker line is a stronger link, both directions summed.",
        wide=wide,
    )


def _strongest_pairs(shares: np.ndarray) -> np.ndarray:
    """Pairs of positions, the strongest last."""
    first, second = np.triu_indices(len(shares), 1)
    strength = shares[first, second] + shares[second, first]
    strongest = np.argsort(strength, kind="stable")[-_LINKS_PER_ASSET * len(shares) :]
    return np.column_stack([first, second])[strongest]


def _links(places: np.ndarray, strongest: np.ndarray) -> list[plots.Spec]:
    along = np.append(np.linspace(0, 1, 17), np.nan)
    traces = []
    for pairs, (colour, width) in zip(np.array_split(strongest, 3), _LINK_STYLES, strict=True):
        start, end = places[pairs[:, :1]], places[pairs[:, 1:]]
        # Bent towards the centre, so that links between neighbours can be told apart.
        bend = 0.3 * (start + end)
        curve = ((1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end).ravel()
        trace = {"x": plots.numbers(curve.real, 3), "y": plots.numbers(curve.imag, 3)}
        style = {"mode": "lines", "line": {"color": colour, "width": width}}
        traces.append(trace | style | {"hoverinfo": "skip", "showlegend": False})
    return traces


def _nodes(assets: pd.DataFrame, places: np.ndarray) -> list[plots.Spec]:
    sent = assets["to_others"].to_numpy()
    size = 4 + 16 * sent / (sent.max() or 1)
    details = np.array(
        [
            f"{plots.label(asset.name)}<br>{plots.label(formats.text(asset.sector))}<br>"
            f"To others {formats.percent(asset.to_others)}, net {formats.points(asset.net)}"
            for asset in assets.itertuples()
        ]
    )
    sends = assets["net"].to_numpy() > 0
    return [
        {
            "x": plots.numbers(places[kind].real),
            "y": plots.numbers(places[kind].imag),
            "name": name,
            "mode": "markers",
            "marker": {"size": plots.numbers(size[kind], 1), "color": colour, "opacity": 1}
            | {"symbol": symbol, "line": {"color": "#fff", "width": 1}},
            "text": details[kind].tolist(),
            "hoverinfo": "text",
        }
        for kind, name, colour, symbol in (
            (sends, "Net sender", plots.VERMILION, "diamond"),
            (~sends, "Net receiver", plots.BLUE, "circle"),
        )
    ]


def _radial_label(ticker: str, angle: float, font: int) -> plots.Spec:
    text = plots.shortened(ticker, 8)
    outward = 1.14 if font > 9 else 1.1
    upright = -np.degrees(angle) + (180 if np.cos(angle) < 0 else 0)
    place = {"x": round(outward * np.cos(angle), 3), "y": round(outward * np.sin(angle), 3)}
    style = {"textangle": round((upright + 180) % 360 - 180, 1), "font": {"size": font}}
    return place | style | {"text": text, "showarrow": False}


def _by_group(history: History, day: date) -> DataTable | None:
    parts = []
    for kind in ("sector", "region"):
        rows = history.frame(
            f"SELECT * FROM connectedness_by($day, '{kind}') ORDER BY net DESC, label", day=day
        )
        if (rows["label"] != "(unknown)").sum() > 1:
            parts.append(rows.assign(kind=kind.title()))
    if not parts:
        return None
    groups = pd.concat(parts)
    flows = ["within", "to_others", "from_others", "net"]
    groups[flows] = groups[flows].div(groups["assets"], axis=0)
    return DataTable(
        "connectedness-groups",
        "Connectedness between groups",
        f"Shares of variance, per asset in the group, {formats.day(day)}",
        groups,
        [
            Column("kind", "By"),
            Column("label", "Group"),
            Column("assets", "Assets", formats.count),
            Column("within", "From within", formats.percent),
            Column("from_others", "From other groups", formats.percent),
            Column("to_others", "To other groups", formats.percent),
            Column("net", "Net", formats.points),
        ],
        "A group with a positive net sends the other groups more shocks than it takes from them.",
    )
