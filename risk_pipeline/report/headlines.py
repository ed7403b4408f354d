"""The headline figures: the latest value of each, why it moved, and its place in its history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Coverage, Headlines, Meaning
from risk_pipeline.exhibits.history import History, is_known
from risk_pipeline.registry import FIGURES
from risk_pipeline.report.changes import Change, latest_change, read_changes

# With fewer values, a percentile says more about the count than about the risk.
MIN_HISTORY = 8
# A month's figure is the current one until the next month has had time to arrive.
_MONTH_LASTS = timedelta(days=75)
# It is news only in the weeks that start this soon after its last day.
_MONTH_IS_NEWS = timedelta(days=14)
# A share whose interval is wider than this could be almost anything.
_WIDEST_INTERVAL = 0.5


class Sparkline(NamedTuple):
    """SVG paths in a box of 100 × 20."""

    line: str = ""
    flagged: str = ""


@dataclass(frozen=True)
class Headline:
    key: str
    figure: Figure
    value: float
    beside: str  # its interval, noise floor, or amount of money
    change: Change
    percentile: int | None
    sparkline: Sparkline
    caution: str
    change_is_flagged: bool  # either value that it is measured between is
    first_reported: float | None
    meaning: Meaning | None
    is_informative: bool  # it has a value, which is neither mostly noise nor too uncertain

    @property
    def cause(self) -> str:
        return self.change.main_cause

    @property
    def in_words(self) -> str:
        """Its change, the main cause of that unless it is new data, and its rank."""
        step, sentences = "month" if self.figure.dated_by == "month" else "week", []
        if pd.notna(self.change.total):
            change = self.write_change(self.change.total)
            if change == self.write_change(0):
                change = "Unchanged"
            elif self.cause not in ("", "new data"):
                step += f", mostly from {self.cause}"
            sentences.append(f"{change} on the {step}.")
        if self.percentile == 100:
            sentences.append("The highest so far.")
        elif self.percentile is not None:
            sentences.append(f"Higher than {self.percentile}% of its history.")
        return " ".join(sentences)

    @property
    def write(self) -> formats.Format:
        return formats.of_figure(self.figure)

    @property
    def write_change(self) -> formats.Format:
        return formats.of_change(self.figure)

    @property
    def flag(self) -> str:
        return formats.flag(self.figure, bool(self.caution))

    @property
    def change_flag(self) -> str:
        return formats.flag(self.figure, self.change_is_flagged)


@dataclass(frozen=True)
class HeadlineGroup:
    declared: Headlines
    period: str
    coverage: Coverage
    is_current: bool
    is_news: bool
    headlines: list[Headline]

    @property
    def title(self) -> str:
        return self.declared.title

    @property
    def anchor(self) -> str:
        return f"{self.declared.figures[0]}-headlines".replace("_", "-")

    @property
    def step(self) -> str:
        return "month" if self.headlines[0].figure.dated_by == "month" else "week"

    @property
    def footnotes(self) -> str:
        earlier = "the change is from a value that was flagged"
        return formats.cautions(
            (each.flag or each.change_flag, each.caution or earlier) for each in self.headlines
        )


def headline_groups(history: History, declared: Sequence[Headlines]) -> list[HeadlineGroup]:
    keys = [key for group in declared for key in group.figures]
    values = history.frame(
        f"""FROM headline_figures
            WHERE asset IN $tables AND figure IN $keys AND {is_known("asset")}
              AND (item IS NULL OR item = 'All' OR figure IN $by_method)
            ORDER BY date""",
        tables=sorted({FIGURES[key].table for key in keys}),
        keys=keys,
        by_method=[key for key in keys if FIGURES[key].item == "method"],
    )
    changes = read_changes(history, keys)
    groups = []
    for group in declared:
        shown = group.figures
        series = {key: _one_method(values[values["figure"] == key]) for key in shown}
        series = {key: rows for key, rows in series.items() if rows["value"].notna().any()}
        if not series:
            continue
        last = max(rows["date"].iloc[-1] for rows in series.values())
        monthly = FIGURES[shown[0]].dated_by == "month"
        age = history.this_week - last.date() if history.this_week else timedelta(0)
        length = formats.month_end(last.date()) - last.date()
        groups.append(
            HeadlineGroup(
                group,
                f"{last:%B %Y}" if monthly else formats.dated(FIGURES[shown[0]], last),
                group.coverage(history, last.date()),
                is_current=age <= (_MONTH_LASTS if monthly else timedelta(0)),
                is_news=age <= (length + _MONTH_IS_NEWS if monthly else timedelta(0)),
                headlines=[
                    _headline(history, group, key, rows, last, changes)
                    for key, rows in series.items()
                ],
            )
        )
    return groups


def _one_method(rows: pd.DataFrame) -> pd.DataFrame:
    """The history by the method in use on the last day, so that like is compared with like."""
    if rows["item"].isna().all():
        return rows
    return rows[rows["item"] == rows.loc[rows["preferred"], "item"].iloc[-1]]


def _headline(
    history: History,
    declared: Headlines,
    key: str,
    rows: pd.DataFrame,
    last: pd.Timestamp,
    changes: pd.DataFrame,
) -> Headline:
    """A figure with no value at the group's last date shows none, not an older one."""
    item = rows["item"].iloc[-1]
    figure = declared.described(history, key, item, FIGURES[key])
    # Each week's or month's last value, with a gap for one that has none.
    ends = rows.drop_duplicates("partition", keep="last").set_index("partition")
    every = "MS" if figure.dated_by == "month" else "7D"
    ends = ends.reindex(pd.date_range(ends.index[0], last, freq=every))
    latest, known = ends.iloc[-1], rows["value"].dropna()
    value, flagged = latest["value"], ends["caution"].notna().to_numpy()
    ranked = pd.notna(value) and len(known) >= MIN_HISTORY
    parts = changes[
        (changes["figure"] == key) & (changes["item"].isna() | (changes["item"] == item))
    ]
    return Headline(
        key=key,
        figure=figure,
        value=value,
        beside=_beside(history, declared, key, latest),
        change=latest_change(key, ends["value"], parts),
        percentile=int(100 * (known <= value).sum() // len(known)) if ranked else None,
        sparkline=_sparkline(ends["value"].to_numpy(), flagged),
        caution=latest["caution"] if flagged[-1] else "",
        change_is_flagged=bool(flagged[-2:].any()) and not figure.is_a_move,
        first_reported=_first_reported(history, key, item, last, value),
        meaning=declared.meanings.get(key),
        is_informative=pd.notna(value)
        and not latest["high"] - latest["low"] > _WIDEST_INTERVAL
        and not latest["noise_floor"] > value / 2,
    )


def _beside(history: History, declared: Headlines, key: str, latest: pd.Series) -> str:
    if pd.notna(latest["low"]):
        return (
            f"{formats.whole_percent(latest['low'])[:-1]}–{formats.whole_percent(latest['high'])}"
        )
    if pd.notna(latest["noise_floor"]):
        return f"noise {formats.whole_percent(latest['noise_floor'])}"
    return declared.beside(history, key, latest)


def _first_reported(
    history: History, key: str, item: object, day: pd.Timestamp, value: float
) -> float | None:
    """The value before the first revision, unless it would read the same."""
    first = history.value(
        """SELECT old_value FROM revisions
           WHERE figure = $figure AND date = $day AND item IS NOT DISTINCT FROM $item
           ORDER BY revised_at""",
        figure=key,
        day=day.date(),
        item=item if isinstance(item, str) else None,
    )
    write = formats.of_figure(FIGURES[key])
    return None if first is None or write(first) == write(value) else first


def _sparkline(values: np.ndarray, flagged: np.ndarray) -> Sparkline:
    known = np.isfinite(values)
    if known.sum() < 2:
        return Sparkline()
    values, flagged, known = (each[known.argmax() :] for each in (values, flagged, known))
    low, spread = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    across, down = np.linspace(0, 100, len(values)), 19 - 18 * (values - low) / (spread or 1)
    points = np.column_stack([np.append(False, known[:-1]), across, down])
    return Sparkline(
        "".join(f"{'L' if join else 'M'}{x:.1f} {y:.1f}" for join, x, y in points[known].tolist()),
        "".join(f"M{x:.1f} {y:.1f}h0" for _, x, y in points[known & flagged]),
    )
