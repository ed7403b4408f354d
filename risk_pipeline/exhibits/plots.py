"""Plotly figures as plain dictionaries, which is far quicker than its checked objects.

What all figures share (fonts, grid, legend) is the template in `charts.js`.
"""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

Spec = dict[str, Any]

# Okabe and Ito's colours, which stay apart under every common colour blindness. Blue is always
# what is shared, orange what is a firm's own, and dark the total.
INK, BLUE, SKY, ORANGE, GREY = "#1b2a3a", "#0072b2", "#7fbfe6", "#e69f00", "#8a949e"
VERMILION, GREEN, PURPLE, PALE_ORANGE = "#d55e00", "#009e73", "#cc79a7", "#fbeccb"
BLUES = [[0, "#f7fafc"], [0.35, "#9ccbe8"], [0.7, BLUE], [1, "#082a4a"]]
PERCENT, SHARE, PLAIN = ".1%", ".0%", ".2f"
_DATE_FORMATS = {"day": "%-d %b %Y", "week": "Week from %-d %b %Y", "month": "%b %Y"}
_WEEK_MILLISECONDS = 7 * 24 * 3600 * 1000
# So few points would not make a visible line.
_FEW = 8
_PANEL_COLUMNS, _PANEL_HEIGHT = 4, 160


def label(text: Any) -> str:
    """Users' text for Plotly, which reads tags and entities in it."""
    return html.escape(str(text), quote=False)


def shortened(text: str, length: int = 30) -> str:
    return label(text if len(text) <= length else text[: length - 1].rstrip() + "…")


def numbers(values: Any, decimals: int = 5) -> list[Any]:
    """JSON has no NaN. Null also breaks a line, so that a gap shows as one."""
    array = np.asarray(values, dtype=float).round(decimals)
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


def dates(index: Any) -> list[str]:
    return np.asarray(index, dtype="datetime64[D]").astype(str).tolist()


def on_calendar(frame: pd.DataFrame, period: str) -> pd.DataFrame:
    """Index by `week` or `month`, with an empty row for each one that is missing."""
    frame = frame.set_index(period)
    frequency = {"week": "7D", "month": "MS"}[period]
    return frame.reindex(pd.date_range(frame.index.min(), frame.index.max(), freq=frequency))


def on_days(frame: pd.DataFrame) -> pd.DataFrame:
    """Index by `date`, with an empty row in each week that has no trading day."""
    weeks = on_calendar(frame[["week"]].drop_duplicates(), "week").index
    days = frame.set_index("date")
    return days.reindex(days.index.union(weeks.difference(frame["week"])).sort_values())


def by_item(frame: pd.DataFrame, period: str, item: str, value: str) -> pd.DataFrame:
    """A column for each item, on the full calendar."""
    wide = frame.pivot(index=period, columns=item, values=value)
    return wide.reindex(on_calendar(frame[[period]].drop_duplicates(), period).index)


def line(series: pd.Series, name: str, colour: str, decimals: int = 5, **style: Any) -> Spec:
    known = series.notna().to_numpy()
    alone = known & ~np.append(False, known[:-1]) & ~np.append(known[1:], False)
    trace = {
        "x": dates(series.index) if isinstance(series.index, pd.DatetimeIndex) else [*series.index],
        "y": numbers(series, decimals),
        "name": label(name),
        "mode": "lines",
        "line": {"color": colour, "width": 1.6} | style,
    }
    if known.sum() <= _FEW or alone.any():
        size = 5 if known.sum() <= _FEW else (4 * alone).tolist()
        trace |= {"mode": "lines+markers", "marker": {"size": size, "line": {"width": 0}}}
    return trace


def area(series: pd.Series, name: str, colour: str, decimals: int = 5) -> Spec:
    """A layer of a stacked chart. A missing value adds nothing."""
    trace = {"x": dates(series.index), "y": numbers(series.fillna(0), decimals)}
    style = {"mode": "lines", "line": {"width": 0, "color": colour}, "fillcolor": colour}
    return trace | style | {"name": label(name), "stackgroup": "parts"}


def band(low: pd.Series, high: pd.Series, name: str, colour: str) -> Spec:
    """A shaded range: one polygon for each unbroken stretch."""
    days, below, above = dates(low.index), numbers(low), numbers(high)
    edges = np.flatnonzero(np.diff(low.notna() & high.notna(), prepend=False, append=False))
    x: list[Any] = []
    y: list[Any] = []
    for start, end in edges.reshape(-1, 2):
        x += [*days[start:end], *reversed(days[start:end]), None]
        y += [*below[start:end], *reversed(above[start:end]), None]
    style = {"fill": "toself", "fillcolor": colour + "33", "mode": "none", "hoverinfo": "skip"}
    return {"x": x, "y": y, "name": name} | style


def flags(series: pd.Series, flagged: pd.Series, name: str = "† High leverage") -> list[Spec]:
    """Diamonds on the flagged points of a line, if there are any."""
    points = series[flagged.reindex(series.index).fillna(False).astype(bool)].dropna()
    if points.empty:
        return []
    marker = {"symbol": "diamond-open", "size": 8, "color": INK, "line": {"width": 1.3}}
    return [marks(points, name, marker)]


def marks(points: pd.Series, name: str, marker: Spec, decimals: int = 5) -> Spec:
    """Marks on some of a line's points. They stay out of the tooltip, which would otherwise give
    the nearest mark's value under another day's date.
    """
    style = {"mode": "markers", "marker": marker, "hoverinfo": "skip"}
    return line(points, name, INK, decimals) | style


def bars(series: pd.Series, name: str, colour: str) -> Spec:
    trace = {"type": "bar", "x": dates(series.index), "y": numbers(series), "name": label(name)}
    return trace | {"marker": {"color": colour, "line": {"width": 0}}}


def over_time(
    traces: Sequence[Spec], number: str, period: str, height: int = 290, **y: Any
) -> Spec:
    layout = {
        "height": height,
        "showlegend": len(traces) > 1,
        "hovermode": "x unified",
        "xaxis": _time_axis(traces, period),
        "yaxis": value_axis(number) | y,
    }
    return {"data": list(traces), "layout": layout}


def with_rule(plot: Spec, level: float) -> Spec:
    """Adds a dashed horizontal line."""
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
    shapes = [rule | {"line": {"color": GREY, "width": 1, "dash": "dash"}}]
    return plot | {"layout": plot["layout"] | {"shapes": shapes}}


def panels(traces: Mapping[str, Sequence[Spec]], number: str, period: str, **y: Any) -> Spec:
    """Small charts on the same scales, one for each key, titled with it (already a `label`).

    The browser places them, since it alone knows how many fit in a row.
    """
    columns = min(len(traces), _PANEL_COLUMNS)
    height = max(math.ceil(len(traces) / columns) * _PANEL_HEIGHT, 250)
    layout: Spec = {"height": height + 40, "hovermode": "x unified", "annotations": []}
    time_axis = _time_axis([t for panel in traces.values() for t in panel], period, 4)
    y = {"range": _shared_range(traces.values(), y)} | y
    data, in_legend = [], set()
    # Fitting the margins to so many axes takes Plotly several redraws.
    fixed = {"automargin": False}
    for place, (title, panel) in enumerate(traces.items()):
        n = str(place + 1) if place else ""
        linked_x, linked_y = ({"matches": "x"}, {"matches": "y"}) if place else ({}, {})
        across, up = {"anchor": f"y{n}"} | fixed, {"anchor": f"x{n}"} | fixed
        layout[f"xaxis{n}"] = time_axis | across | linked_x
        layout[f"yaxis{n}"] = value_axis(number) | {"nticks": 5} | y | up | linked_y
        layout["annotations"].append(_panel_title(title))
        for trace in panel:
            name = trace["name"]
            legend = {"legendgroup": name, "showlegend": name not in in_legend}
            data.append(trace | {"xaxis": f"x{n}", "yaxis": f"y{n}"} | legend)
            in_legend.add(name)
    layout |= {"showlegend": len(in_legend) > 1, "margin": {"b": 2, "l": 48}}
    return {"data": data, "layout": layout, "panels": len(traces)}


def ranked_bars(
    names: Sequence[str], series: Iterable[tuple[str, Any, str]], number: str, mode: str = "stack"
) -> Spec:
    """Horizontal bars from the top down. `series` holds each one's name, values and colour."""
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "y": list(range(len(names))),
            "x": numbers(values),
            "name": label(name),
            "marker": {"color": colour},
            "customdata": [label(name) for name in names],
            "hovertemplate": "%{customdata}<br>%{fullData.name}: %{x}<extra></extra>",
        }
        for name, values, colour in series
    ]
    layout = {
        "height": max(290, 60 + 19 * len(names)),
        "barmode": mode,
        "bargap": 0.3 if len(names) > 4 else 0.6,
        "showlegend": len(data) > 1,
        "xaxis": value_axis(number) | {"showgrid": True, "zeroline": True},
        "yaxis": named_axis([shortened(name) for name in names]) | {"autorange": "reversed"},
    }
    return {"data": data, "layout": layout}


def heat_map(values: Any, x: Spec, y: Spec, hover: str, *, height: int, **trace: Any) -> Spec:
    """`x` and `y` are the axes; rows run from the top down."""
    bar = {"thickness": 10, "outlinewidth": 0, "len": 220, "lenmode": "pixels", "tickformat": "~%"}
    data = {
        "type": "heatmap",
        "z": numbers(values, 4),
        "colorscale": BLUES,
        "colorbar": bar | {"y": 1, "yanchor": "top"},
        "hoverongaps": False,
        "hovertemplate": hover + "<extra></extra>",
    }
    layout = {"height": height, "xaxis": x, "yaxis": y | {"autorange": "reversed"}}
    return {"data": [data | trace], "layout": layout}


def named_axis(labels: Sequence[str]) -> Spec:
    """An axis of labelled positions. A category axis would read 7203 as a number, and merge equal
    names.
    """
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(labels)}
    return ticks | {"showgrid": False, "zeroline": False, "showline": False, "ticks": ""}


def value_axis(number: str) -> Spec:
    return {"tickformat": "~%" if number.endswith("%") else ",~f", "hoverformat": number}


def _time_axis(traces: Sequence[Spec], period: str, ticks: int = 7) -> Spec:
    if period == "year":
        years = {year for trace in traces for year in trace["x"]}
        return {"tickformat": "d", "dtick": math.ceil((max(years) - min(years) + 1) / ticks)}
    axis = {"type": "date", "hoverformat": _DATE_FORMATS[period], "nticks": ticks}
    days = [day for trace in traces for day in (trace["x"][:1] + trace["x"][-1:]) if day]
    if not days:
        return axis
    first, last = pd.Timestamp(min(days)), pd.Timestamp(max(days))
    span = (last - first).days
    margin = pd.Timedelta(days=max(span // 150, 20 if period == "month" else 4))
    # Left alone, Plotly labels a short history in hours, or a monthly one in days.
    if span <= 150 and period == "month":
        axis |= {"dtick": "M2" if span > 30 * ticks else "M1", "tickformat": "%b %Y"}
    elif span <= 150:
        weeks = 1 + span // (7 * ticks)
        axis |= {"tick0": min(days), "dtick": weeks * _WEEK_MILLISECONDS, "tickformat": "%-d %b"}
    return axis | {"range": dates([first - margin, last + margin])}


def _shared_range(panels: Iterable[Sequence[Spec]], y: Spec) -> list[float]:
    """Plotly finds no range for linked value axes once their time axes have one."""
    values = np.concatenate([np.array(t["y"], dtype=float) for panel in panels for t in panel])
    values = values[np.isfinite(values)]
    if y.get("type") == "log":
        values = np.log10(values[values > 0])
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    room = 0.05 * ((high - low) or 1)
    from_zero = y.get("rangemode") == "tozero" and low >= 0
    return [0 if from_zero else low - room, high + room]


def _panel_title(title: str) -> Spec:
    place = {"xref": "paper", "yref": "paper"}
    anchor = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
    return {"text": title, "font": {"color": INK, "weight": 600}} | place | anchor
