"""The systemic measure's lines on the report's first screen."""

from collections.abc import Iterator
from datetime import date

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Alert, Coverage, Headlines, Meaning
from risk_pipeline.exhibits.history import History
from .money import money_unit
from .report import doubts_about_inputs

# A firm's entry or exit opens the report if it is this share of total SRISK.
_GRAVE_SHARE = 0.02


def _coverage(history: History, day: date) -> Coverage:
    query = "SELECT (firms, srisk_firms) FROM system_risk WHERE date = $day"
    if (found := history.value(query, day=day)) is None:
        return Coverage()
    firms, with_srisk = found
    some = f", SRISK of {with_srisk}" if with_srisk and with_srisk != firms else ""
    return Coverage(formats.plural(firms, "firm") + some)


def _described(history: History, key: str, _: object, figure: Figure) -> Figure:
    if key != "total_srisk":
        return figure
    return figure._replace(unit=f"{figure.unit} ({money_unit(history)})")


def alerts(history: History) -> Iterator[Alert]:
    if history.this_week is None or history.latest("system_risk") != history.this_week:
        return
    for doubt in doubts_about_inputs(history):
        yield Alert(doubt, "systemic", "The inputs behind the firms' systemic risk are in doubt.")
    rows = history.frame("FROM srisk_changes WHERE week = $day", day=history.this_week)
    total = rows[["previous", "value"]].sum().max()
    moved = rows[rows["members"] != 0].sort_values("members", key=abs, ascending=False)
    for membership, firms in moved.groupby("membership"):
        names = formats.listed(history.names("network", firms["ticker"]))
        amount = abs(firms["members"].sum())
        brief = f"{names} {membership} total SRISK"
        effect = "takes {} off it" if membership == "left" else "adds {} to it"
        text = f"{brief}, which {effect.format(formats.money(amount))} ({money_unit(history)})."
        is_grave = amount >= _GRAVE_SHARE * total
        yield Alert(text, "srisk-changes", f"{brief}." * bool(is_grave), is_news=not is_grave)


HEADLINES = Headlines(
    "System",
    ("total_srisk", "absorption_ratio", "average_correlation", "robust_correlation"),
    _coverage,
    _described,
    meanings={
        "total_srisk": Meaning(
            "The new capital that these firms would need if the market crashed.", "SRISK"
        ),
        "absorption_ratio": Meaning(
            "When it is high, a few common forces move all the firms.", "absorption ratio"
        ),
        "average_correlation": Meaning(
            "The higher it is, the more the firms rise and fall together.", "correlation"
        ),
        "robust_correlation": Meaning(
            "The higher it is, the more the firms rise and fall together, extreme days aside.",
            "rank correlation",
        ),
    },
    of_system=("total_srisk", "robust_correlation"),
)
