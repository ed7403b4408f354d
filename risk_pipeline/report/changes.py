"""Why a headline moved, and whether that is news."""

import math
from dataclasses import dataclass, field

import pandas as pd

from risk_pipeline.exhibits.history import History
from risk_pipeline.registry import FIGURES

# A change from new data is unusual if it is larger than 95% of the figure's earlier such changes.
# That needs at least 20 earlier ones.
_USUAL, _MIN_CHANGES = 0.95, 20

CAUSES = {
    "new_data": "new data",
    "old_data": "old data leaving",
    "members": "a change of firms or weights",
    "corrections": "corrections",
}


@dataclass(frozen=True)
class Change:
    """A figure's change since the week or month before, from the value first reported then."""

    total: float  # NaN if there is no such value
    parts: dict[str, float] = field(default_factory=dict)  # by cause; empty if they are unknown
    news: int = 0  # 1 or −1 if new data moved it unusually far up or down

    @property
    def main_cause(self) -> str:
        if not any(self.parts.values()):
            return ""
        return CAUSES[max(self.parts, key=lambda cause: abs(self.parts[cause]))]


def read_changes(history: History, figures: list[str]) -> pd.DataFrame:
    return history.frame(
        """FROM headline_changes
           WHERE figure IN $figures AND "partition" <= if(figure IN $monthly, $month, $week)
           ORDER BY "partition" """,
        figures=figures,
        monthly=[key for key, figure in FIGURES.items() if figure.dated_by == "month"],
    )


def latest_change(key: str, values: pd.Series, parts: pd.DataFrame) -> Change:
    """`values` has every week or month; `parts` are that figure's rows of `headline_changes`."""
    if FIGURES[key].is_a_move:
        return Change(math.nan, news=_direction_if_unusual(values))
    total = values.diff().iloc[-1]
    if pd.isna(total) or parts.empty or parts["partition"].iloc[-1] != values.index[-1]:
        return Change(total)
    latest = parts.iloc[-1]
    total += latest["corrections"]
    news = _direction_if_unusual(parts["new_data"])
    # New data counts as news only if the figure as a whole moved in the same direction.
    is_seen = news * total > 0
    return Change(total, {cause: latest[cause] for cause in CAUSES}, news * is_seen)


def _direction_if_unusual(moves: pd.Series) -> int:
    earlier, latest = moves.iloc[:-1].dropna().abs(), moves.iloc[-1]
    if len(earlier) < _MIN_CHANGES or not abs(latest) > earlier.quantile(_USUAL):
        return 0
    return 1 if latest > 0 else -1
