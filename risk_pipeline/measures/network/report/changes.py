"""Why the portfolio's figures moved in the latest week."""

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.history import History

_NAMES = {
    "total_risk": "Total risk",
    "systematic_risk": "Systematic risk",
    "idiosyncratic_risk": "Idiosyncratic risk",
    "systematic_ratio": "Systematic ratio, %",
    "connectedness": "Connectedness, %",
}


def why_it_moved(history: History) -> DataTable | None:
    rows = history.frame(
        """SELECT * FROM portfolio_changes WHERE week = $latest::DATE
           QUALIFY item = min(item) OVER (PARTITION BY figure)""",
        latest=history.latest("portfolio_risk"),
    )
    if rows.empty:
        return None
    rows = rows.set_index("figure").reindex(list(_NAMES)).dropna()
    numbers = ["previous", "new_data", "old_data", "members", "value"]
    rows.loc[rows.index.isin(["systematic_ratio", "connectedness"]), numbers] *= 100
    rows["name"] = [
        _NAMES[figure] + (" (weighted method)" if method == "weighted" else "")
        for figure, method in rows["item"].items()
    ]
    return DataTable(
        "portfolio-changes",
        "Why the figures moved",
        f"The week to {formats.day(rows['date'].max())}; risks per 100 invested",
        rows,
        [
            Column("name", "Figure"),
            Column("previous", "Week before", formats.decimal),
            Column("new_data", "New days", formats.signed_decimal),
            Column("old_data", "Old days leaving", formats.signed_decimal),
            Column("members", "Holdings", formats.signed_decimal),
            Column("value", "Now", formats.decimal),
        ],
        "Only the new days are news. A crash that leaves the window lowers the figures although "
        "nothing has happened.",
    )
