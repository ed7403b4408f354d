"""The portfolio section: its risk, split in two, and what each asset contributes."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import absent_section, missing_tables, portfolio_not_given
from ..first_screen import asset_shares
from .changes import why_it_moved
from .connectedness import asset_labels, connectedness_blocks
from .quality import portfolio_notices, return_days
from .screen import screen_tables

_TABLES = {"portfolio_risk": "portfolio risk", "risk_contributions": "risk contributions"}
_PARTS = {"total": plots.INK, "systematic": plots.BLUE, "idiosyncratic": plots.ORANGE}
_METHODS = {"covariance": ("Main method", plots.BLUE), "weighted": ("Weighted method", plots.GREY)}
_AVERAGED_DAYS = 150
_PANELS = 12
# More rows than this cannot be labelled on one page.
_MAP_ROWS = 80
# Each day's row of the main method, or of the weighted one where only that has a split.
_SHOWN = """(SELECT * FROM portfolio_risk WHERE week <= $week QUALIFY 1 = row_number() OVER (
    PARTITION BY date ORDER BY systematic IS NULL OR idiosyncratic IS NULL, method))"""
_CONTRIBUTIONS = f"risk_contributions SEMI JOIN {_SHOWN} USING (date, method)"


def network_section(history: History) -> Section:
    if history.latest("raw_equity_returns") is None:
        needs = "daily equity returns (the folder equities/)"
        return absent_section(history, "portfolio", "Portfolio", needs)
    days = history.setting("var_models", "window_days")
    sample = f"{days} trading days"
    if return_days(history) > 1:
        sample = f"{days} returns of {return_days(history)} days each; risk is stated per day"
    blocks = [*_risk(history), why_it_moved(history), *_contributions(history)]
    return Section(
        "portfolio",
        "Portfolio",
        "The equity portfolio's volatility, split into the part that shocks carry from one asset "
        "to another (systematic) and the part from each asset's own shocks (idiosyncratic). Each "
        f"day's figures come from a vector autoregression on the last {sample}.",
        present(*blocks, *connectedness_blocks(history), *screen_tables(history)),
        missing_tables(history, "raw_equity_returns", _TABLES)
        + portfolio_not_given(history)
        + portfolio_notices(history),
    )


def _risk(history: History) -> list[Block | None]:
    rows = history.frame("SELECT * FROM portfolio_risk WHERE week <= $week ORDER BY date")
    if rows.empty:
        return []
    methods = {name: plots.on_days(rows[rows["method"] == name]) for name in _METHODS}
    main = plots.on_days(history.frame(f"FROM {_SHOWN} ORDER BY date"))
    flagged = formats.EXPLOSIVE_NOTE if main["explosive"].any() else ""
    chance = ("By chance alone", plots.ORANGE)

    def chart(key: str, title: str, unit: str, lines: dict, number: str, reading: str) -> Chart:
        traces = [plots.line(series, *style) for style, series in lines.items()]
        first = next(iter(lines.values()))
        traces += plots.flags(first, main["explosive"], "‡ Explosive")
        doubted = main["unconfirmed"].eq(True) | main["replaced"].eq(True)
        for marks in plots.flags(first, doubted, "Unconfirmed or replaced price"):
            traces.append(
                marks | {"marker": marks["marker"] | {"symbol": "circle-open", "size": 6}}
            )
        # Shares move in a narrow band, which an axis from zero would hide.
        start = "normal" if number == plots.PERCENT else "tozero"
        plot = plots.over_time(traces, number, "day", rangemode=start)
        note = (
            f"{flagged} {_undefined_note(history)}".strip() if key == "portfolio-risk" else flagged
        )
        return Chart(key, title, unit, plot, reading, note=note)

    return [
        chart(
            "portfolio-risk",
            "Portfolio risk and its two parts",
            "Volatility of one day's return, per 100 invested",
            {(part.title(), colour): main[part] for part, colour in _PARTS.items()},
            ".3f",
            "The squares of the two parts add up to the square of the total, so the systematic "
            "line can lie almost on top of it.",
        ),
        chart(
            "systematic-ratio",
            "Systematic ratio",
            "Systematic risk over total risk",
            {style: methods[name]["systematic_ratio"] for name, style in _METHODS.items()}
            | {chance: main["systematic_ratio_floor"]},
            plots.PERCENT,
            "The nearer to 100%, the more of the risk comes from shocks that spread; the weighted "
            "method is a cross-check. Independent assets would lie on “By chance alone”.",
        ),
        chart(
            "diversification",
            "Diversification",
            "How far total risk lies below the sum of its two parts",
            {style: methods[name]["diversification"] for name, style in _METHODS.items()},
            plots.PERCENT,
            "It falls when one part dominates, as systematic risk does in a crisis.",
        ),
        chart(
            "total-connectedness",
            "Connectedness",
            "Share of the average asset's variance that is due to the others' shocks",
            {
                ("Connectedness", plots.BLUE): main["connectedness"],
                chance: main["connectedness_floor"],
            },
            plots.PERCENT,
            "The higher the line, the more a shock to one asset is felt by the rest, whatever the "
            "portfolio's weights. Independent assets would lie on “By chance alone”.",
        ),
        _trend(history),
    ]


def _undefined_note(history: History) -> str:
    days = history.value(f"SELECT count(*) FROM {_SHOWN} WHERE method = 'weighted'")
    if not days:
        return ""
    return (
        f"On {formats.plural(days, 'day')} the main method's split is undefined, and the weighted "
        "method's is shown instead."
    )


def _trend(history: History) -> Chart | None:
    rows = history.frame(
        f"""SELECT * FROM portfolio_risk_changes WHERE week <= $week AND method = 'covariance'
            AND days = {_AVERAGED_DAYS} ORDER BY date"""
    )
    # With weekly fits the view averages weekly changes.
    if rows.empty or history.run_settings.get("network", {}).get("fit_every") == "week":
        return None
    changes = plots.on_days(rows)
    lines = [
        plots.line(changes[f"{part}_change"], part.title(), _PARTS[part], decimals=7)
        for part in ("systematic", "idiosyncratic")
    ]
    return Chart(
        "risk-trend",
        "Which part is growing",
        f"{_AVERAGED_DAYS}-day moving average of the daily change in risk, per 100 invested",
        plots.over_time(lines, "+.5f", "day", height=240),
        "A line above zero is a part that has grown, and a systematic line far above the other "
        "marks contagion.",
    )


def _contributions(history: History) -> list[Block | None]:
    weekly = history.frame(
        f"""SELECT week, ticker, share FROM {_CONTRIBUTIONS} WHERE date IN (
                SELECT max(date) FROM portfolio_risk WHERE week <= $week GROUP BY week)"""
    )
    if weekly["share"].isna().all():
        return []
    return [
        _largest_contributors(history),
        _share_map(history, plots.by_item(weekly, "week", "ticker", "share")),
        _asset_table(history),
    ]


def _largest_contributors(history: History) -> Chart:
    """By day, since a firm that fails on a Monday is gone by the week's end."""
    known = f"FROM {_CONTRIBUTIONS}"
    days = plots.on_days(
        history.frame(f"SELECT week, date, median(contribution) AS typical {known} GROUP BY ALL")
    )
    rows = history.frame(
        f"""SELECT date, ticker, contribution {known} WHERE ticker IN (
                SELECT ticker {known} GROUP BY ticker
                ORDER BY max(share) DESC, ticker LIMIT {_PANELS})"""
    )
    daily = rows.pivot(index="date", columns="ticker", values="contribution").reindex(days.index)
    typical = plots.line(days["typical"], "Median asset", plots.GREY, width=1)
    panels = {}
    for ticker in daily.max().sort_values(ascending=False, kind="stable").index:
        name = history.name("network", ticker)
        title = plots.shortened(name, 22) + ("" if name == ticker else f" ({plots.label(ticker)})")
        panels[title] = [typical, plots.line(daily[ticker], "Asset", plots.BLUE, width=1.3)]
    return Chart(
        "contributions",
        "The largest contributors to systematic risk",
        f"Per 100 invested; the {len(panels)} assets whose share of it has been highest",
        plots.panels(panels, ".3f", "day", rangemode="tozero"),
        "A contribution is the systematic risk that would go if that asset were cut off from the "
        "rest; a line ends when the asset leaves.",
        wide=True,
        note=_undefined_note(history),
    )


def _share_map(history: History, weekly: pd.DataFrame) -> Chart | None:
    if weekly.shape[1] <= _PANELS or len(weekly) < 2:
        return None
    shown = weekly[weekly.mean().nlargest(_MAP_ROWS).index]
    names = [plots.shortened(name) for name in history.names("network", shown.columns)]
    # One failing firm's spike would otherwise leave every other cell pale.
    darkest = shown.stack().quantile(0.995)
    plot = plots.heat_map(
        shown.T,
        {"type": "date", "hoverformat": "Week from %-d %b %Y"},
        plots.named_axis(names) | {"tickfont": {"size": 10}},
        "%{y}<br>%{x}: %{z:.1%}",
        height=50 + 12 * len(names) + (60 if len(names) < 30 else 0),
        zmin=min(0, shown.min(axis=None)),
        zmax=darkest,
    )
    plot["data"][0]["x"] = plots.dates(shown.index)
    which = "Every asset" if shown.shape == weekly.shape else f"The {len(names)} largest assets"
    return Chart(
        "share-map",
        "Shares of systematic risk over time",
        f"{which} at each week's end, the largest on average first",
        plot,
        f"A darker cell is a larger share, the darkest {formats.percent(darkest)} or more; a blank "
        "is a week out of the model.",
        wide=True,
        note=_undefined_note(history),
    )


def _asset_table(history: History) -> DataTable:
    assets = asset_shares(history)
    day = assets["date"].max()
    method = ", by the weighted method" if (assets["method"] == "weighted").any() else ""
    assets = assets.merge(asset_labels(history), on="ticker", how="left").assign(
        name=history.names("network", assets["ticker"]),
        net=lambda rows: rows["to_others"] - rows["from_others"],
    )
    return DataTable(
        "assets",
        "Each asset",
        f"On {formats.day(day)}{method}; weight and contribution per 100 invested",
        assets,
        [
            Column("name", "Asset"),
            Column("ticker", "Ticker"),
            Column("sector", "Sector"),
            Column("weight", "Weight", formats.decimal),
            Column("contribution", "Contribution", formats.fine_decimal),
            Column("share", "Share", formats.percent),
            Column("change", "On week", formats.points),
            Column("to_others", "To others", formats.percent),
            Column("from_others", "From others", formats.percent),
            Column("net", "Net", formats.points),
        ],
        "An asset whose share is above its weight adds more than its size to systematic risk; one "
        "with a positive net sends more shocks than it receives.",
        note="Shares need not sum to 100%. “To others” adds up over the other assets, so it can "
        "pass 100%.",
    )
