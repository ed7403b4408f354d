"""What the sample holds: the paper's Tables 1 and 2."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..model.panel import sorted_codes

TOTAL, UNKNOWN = "All", "(unknown)"


def sample_summary(monthly_rows: pd.DataFrame, large_loss: float) -> pd.DataFrame:
    """Stocks, returns and the rate of large losses by country and sector, with their totals."""
    labels = {name: sorted_codes(monthly_rows[name]) for name in ("country", "sector", "ticker")}
    coded = pd.DataFrame({name: codes for name, (codes, _) in labels.items()})
    coded["large"] = monthly_rows["excess_return"].to_numpy(dtype=float) < -large_loss
    stocks = coded.groupby(list(labels))["large"].agg(["size", "sum"]).reset_index()
    for name in ("country", "sector"):
        # A label that reads "All" must not be mistaken for the total.
        names = [f"{each} (as labelled)" if each == TOTAL else each for each in labels[name][1]]
        stocks[name] = np.array([*names, UNKNOWN], dtype=object)[stocks[name]]
    with_totals = pd.concat(
        stocks.assign(**dict.fromkeys(summed, TOTAL))
        for summed in [(), ("country",), ("sector",), ("country", "sector")]
    )
    table = with_totals.groupby(["country", "sector"], as_index=False).agg(
        stocks=("ticker", "nunique"), returns=("size", "sum"), large_losses=("sum", "sum")
    )
    return table.assign(large_loss_rate=table["large_losses"] / table["returns"])


def factor_counts(residual_rows: pd.DataFrame, flagged: Collection[pd.Timestamp]) -> pd.DataFrame:
    """`flagged` are the months with high leverage in any region."""
    table = (
        residual_rows[["factors"]]
        .assign(flagged=residual_rows["month"].isin(flagged))
        .groupby("factors", as_index=False)
        .agg(returns=("flagged", "size"), high_leverage=("flagged", "any"))
    )
    table.insert(2, "share", table["returns"] / len(residual_rows))
    return table
