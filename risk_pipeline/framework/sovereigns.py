"""Which names of cds/ are sovereigns, and not firms."""

import pandas as pd

from risk_pipeline.framework.context import RunContext
from risk_pipeline.inputs.series.labels import firms_column
from risk_pipeline.inputs.values.text import key

_WORDS = ("sovereign", "sovereigns")


def sovereign_names(context: RunContext) -> pd.DataFrame:
    """The last row of cds/ of each name whose `kind` in firms.csv, or whose sector, says so."""

    def find() -> pd.DataFrame:
        if (quotes := context.rows("cds")) is None:
            return pd.DataFrame(columns=["ticker", "name", "country"])
        last = quotes[~quotes["ticker"].duplicated(keep="last")]
        last = last[["ticker", "name", "sector", "country"]].astype("str")
        kinds = firms_column(last["ticker"].tolist(), context.rows("firms"), "kind", "cds_ticker")
        said = zip(last["ticker"], last["sector"].fillna(""), strict=True)
        return last.loc[[kinds.get(ticker, key(sector)) in _WORDS for ticker, sector in said]]

    return context.once("sovereigns", find)
