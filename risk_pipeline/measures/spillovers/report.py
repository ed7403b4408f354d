"""The networks section: how connected returns, volatilities and CDS spreads are, and who leads."""

import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History

NETWORKS = {"returns": "Returns", "volatility": "Volatility", "cds": "CDS spreads"}
_FITS = {"returns": "var_models", "volatility": "volatility_models", "cds": "cds_models"}
_PAIRS_SHOWN = 10
_FLAG_NOTE = (
    "‡ Unreliable in that week: the autoregression is explosive or did not converge, or it "
    "depends on an outlier that may yet be undone, or on one that the screen replaced."
)


def spillovers_section(history: History) -> Section | None:
    rows = history.frame(
        """SELECT *, explosive OR NOT converged OR replaced IS TRUE OR network = 'returns'
                     AND date IN (SELECT date FROM portfolio_risk WHERE unconfirmed) AS flagged
           FROM networks WHERE week <= $week ORDER BY week"""
    )
    notices = [notice for network in NETWORKS if (notice := _why_missing(history, network))]
    if rows.empty and not notices:
        return None
    found = {name: its for name in NETWORKS if len(its := rows[rows["network"] == name])}
    blocks: list[Block] = []
    if found:
        latest = pd.concat([its.tail(1) for its in found.values()])
        weekly = {name: plots.on_calendar(its, "week") for name, its in found.items()}
        blocks = [_latest(history, latest)]
        for name, its in weekly.items():
            blocks += [_connectedness(name, its), *_bands(history, name, its)]
        blocks += present(_sectors(history, latest), _pairs(history, latest))
    return Section(
        "networks",
        "Networks",
        "How much of each firm's variance comes from shocks to the others, in daily returns, in "
        "volatilities and in CDS spreads. Each network is a vector autoregression, once a week.",
        blocks,
        notices,
    )


def _why_missing(history: History, network: str) -> str | None:
    """Why a network has no rows for the last week of its input."""
    week = history.latest("raw_cds_spreads" if network == "cds" else "raw_equity_returns")
    reason = history.value(
        """SELECT coalesce(fit.reason, node.reason) FROM exclusions AS node
           LEFT JOIN exclusions AS fit
             ON fit.asset = $fits AND fit."partition" = $last AND fit.item = $whole
           WHERE node.asset = 'network_nodes' AND node."partition" = $last AND node.item = $network
           ORDER BY 1""",
        fits=_FITS[network],
        last=week,
        whole=WHOLE_PARTITION,
        network=network,
    )
    if week is None or reason is None:
        return None
    return f"{NETWORKS[network]}: no network in the {formats.week(week)}: {reason}."


def _band_titles(history: History) -> dict[str, str]:
    short, medium = (
        history.setting("network_nodes", f"{band}_term_days") for band in ("short", "medium")
    )
    return {
        "short_term": f"2 to {short} days",
        "medium_term": f"{short} to {medium} days",
        "long_term": f"Over {medium} days",
    }


def _latest(history: History, latest: pd.DataFrame) -> DataTable:
    names = latest["network"].map(NETWORKS) + latest["flagged"].map(formats.double_dagger)
    bands = _band_titles(history)
    shown = latest.assign(network=names, level=latest["level"].str.title())
    shown.loc[shown["explosive"], list(bands)] = float("nan")
    terms = history.setting("network_nodes", "band_terms")
    return DataTable(
        "networks-latest",
        "The networks at their latest",
        "Mean share of a series' variance that is due to the others' shocks",
        shown,
        [
            Column("network", "Network"),
            Column("date", "Date", formats.day),
            Column("level", "Of"),
            Column("series", "Series", formats.count),
            Column("connectedness", "Connectedness", formats.percent),
            Column("noise_floor", "Noise floor", formats.percent),
            *(Column(band, title, formats.percent) for band, title in bands.items()),
        ],
        "Independent series would show the noise floor, which rises with their number, so compare "
        "each network with its own floor and its own past.",
        note=f"The three bands add up to the connectedness at a horizon of {terms} days. "
        + (_FLAG_NOTE if latest["flagged"].any() else ""),
    )


def _connectedness(network: str, weekly: pd.DataFrame) -> Chart:
    traces = [
        plots.line(weekly["connectedness"], "Connectedness", plots.INK, 4),
        plots.line(weekly["noise_floor"], "Noise floor", plots.GREY, 4, dash="dash"),
        *plots.flags(weekly["connectedness"], weekly["flagged"], "‡ Flagged"),
    ]
    notes = [_FLAG_NOTE] if weekly["flagged"].any() else []
    if weekly["level"].nunique() > 1:
        notes.append("Some weeks' series are firms and others' sectors, which do not compare.")
    return Chart(
        f"network-{network}",
        f"{NETWORKS[network]}: connectedness",
        "Mean share of variance due to the others' shocks",
        plots.over_time(traces, plots.PERCENT, "week", rangemode="tozero"),
        "Only the distance above the noise floor is evidence that shocks spread.",
        note=" ".join(notes),
    )


def _bands(history: History, network: str, weekly: pd.DataFrame) -> list[Chart]:
    stable = weekly["explosive"].eq(False)
    if not stable.any():
        return []
    colours = (plots.SKY, plots.BLUE, plots.VERMILION)
    traces = [
        plots.line(weekly[band].where(stable), title, colour, 4)
        for (band, title), colour in zip(_band_titles(history).items(), colours, strict=True)
    ]
    explosive = "Weeks with an explosive autoregression have no spectrum, and are left blank."
    return [
        Chart(
            f"network-{network}-bands",
            f"{NETWORKS[network]}: by length of cycle",
            "Connectedness in each band of frequencies",
            plots.over_time(traces, plots.PERCENT, "week", rangemode="tozero"),
            "The more of it lies in long cycles, the longer a shock that spreads lasts.",
            note=explosive if weekly["explosive"].any() else "",
        )
    ]


def _sectors(history: History, latest: pd.DataFrame) -> Chart | None:
    """Firms have pages of their own, but a network's sectors would be shown nowhere else."""
    for row in latest[latest["level"] == "sectors"].itertuples():
        nodes = history.frame(
            """SELECT ticker, to_others, from_others FROM network_nodes
               WHERE network = $network AND date = $day ORDER BY net DESC, ticker""",
            network=row.network,
            day=row.date.date(),
        )
        bars = [
            ("Sent", nodes["to_others"], plots.VERMILION),
            ("Taken", nodes["from_others"], plots.BLUE),
        ]
        return Chart(
            "network-sectors",
            f"{NETWORKS[row.network]}: shocks sent and taken by sector",
            f"Shares of variance, {formats.day(row.date)}{formats.double_dagger(row.flagged)}",
            plots.ranked_bars(nodes["ticker"].tolist(), bars, plots.PERCENT, "group"),
            "The sectors at the top are the largest net senders of shocks.",
            wide=True,
        )
    return None


def _pairs(history: History, latest: pd.DataFrame) -> DataTable | None:
    parts = []
    for row in latest.itertuples():
        kept = "SELECT max(len(shares)) FROM connectedness WHERE date = $day"
        if row.network == "returns" and not history.value(kept, day=row.date.date()):
            continue
        pairs = history.frame(
            f"""SELECT *, share - net AS back FROM network_pairs($network, $day) WHERE net > 0
                ORDER BY net DESC, sender, receiver LIMIT {_PAIRS_SHOWN}""",
            network=row.network,
            day=row.date.date(),
        )
        if row.level == "firms":
            measure = "credit" if row.network == "cds" else "network"
            for side in ("sender", "receiver"):
                pairs[side] = history.names(measure, pairs[side])
        label = NETWORKS[row.network] + formats.double_dagger(row.flagged)
        parts.append(pairs.assign(network=label))
    if not parts:
        return None
    return DataTable(
        "network-pairs",
        "The largest net spillovers between pairs",
        f"Shares of the receiver's variance; the {_PAIRS_SHOWN} largest in each network",
        pd.concat(parts),
        [
            Column("network", "Network"),
            Column("date", "Date", formats.day),
            Column("sender", "Sender"),
            Column("receiver", "Receiver"),
            Column("share", "Sent", formats.percent),
            Column("back", "Sent back", formats.percent),
            Column("net", "Net", formats.points),
        ],
        "A large net figure says that the sender's shocks explain more of the receiver than the "
        "other way round; it does not prove a cause.",
        note=_FLAG_NOTE if latest["flagged"].any() else "",
    )
