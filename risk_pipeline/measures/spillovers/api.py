"""Any of the networks on a user's own DataFrame, with no files and no warehouse."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import Day, as_date, tidy, tidy_returns
from risk_pipeline.framework.frames import every, plain, result_tables, starts
from risk_pipeline.market.market import Market
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.measures.network.settings import NetworkSettings
from .model import tables
from .model.series import Series, fit_settings, given_series, replaced_weeks, volatilities
from .model.spreads import spread_changes
from .settings import SpilloverSettings

_KINDS = ("returns", "volatility", "cds", "series")
_OWN_KEYS = ("most_cds_firms", "band_terms", "short_term_days", "medium_term_days")
_DAILY = pd.Timedelta(days=4)


@dataclass(frozen=True)
class SpilloverNetwork:
    """The warehouse's tables of the same names."""

    networks: pd.DataFrame
    network_nodes: pd.DataFrame
    exclusions: pd.DataFrame

    def network_pairs(self, day: Day | None = None) -> pd.DataFrame:
        """The pairs, with net pairwise spillovers, in the week of `day` (default: the latest)."""
        weeks = self.network_nodes["week"]
        week = weeks.max() if day is None else pd.Period(as_date(day), "W").start_time
        if not (weeks == week).any():
            raise InputError(
                f"The week of {day} has no network. They run from {weeks.min().date()} to "
                f"{self.network_nodes['date'].max().date()}, and `exclusions` explains any gap."
            )
        return tables.pairs(self.network_nodes[weeks == week])


def spillover_network(
    data: pd.DataFrame,
    network: Literal["returns", "volatility", "cds", "series"] = "returns",
    firms: pd.DataFrame | None = None,
    *,
    full_sample: bool = False,
    **settings: Any,
) -> SpilloverNetwork:
    """One network on each week's last trading day, or with `full_sample`, once on all the data.

    `data` is dates by tickers, or rows of `date`, `ticker` and the value:

    - `returns`: daily simple returns, as fractions (`simple_return`);
    - `volatility`: rows with `high` and `low`, or columns in two levels, one with those fields;
    - `cds`: daily spreads (`spread_bp`). `firms` gives each ticker's `sector`;
    - `series`: anything else, such as log variances, taken as it is (`value`).

    `settings` are the keys of `[network]` in `risk.toml`, and `most_cds_firms`, `band_terms`,
    `short_term_days` and `medium_term_days` of `[spillovers]`.
    """
    from .model.fitting import series_models

    if network not in _KINDS:
        raise InputError(f"{network!r} is no network. Give one of {', '.join(_KINDS)}.")
    if full_sample and "window_days" in settings:
        raise InputError("With full_sample, the window is all the data. Leave out window_days.")
    own_keys = {key: settings.pop(key) for key in _OWN_KEYS if key in settings}
    own = validated(SpilloverSettings, own_keys, "spillover_network")
    shared = validated(NetworkSettings, settings, "spillover_network")
    chosen = fit_settings(shared, own, network)
    if network == "returns":
        chosen = shared.model_copy(update={"fit_every": "week"})
    rows, dropped = _rows(data, network, firms)
    weeks = every(starts(rows["date"], "W"), "W-MON")
    series = _series(rows, network, chosen, own)
    if full_sample:
        days = series.market.trading_days(rows["date"].min(), rows["date"].max())
        # A sample that is too short keeps a window of the least length, which says what it needs.
        regressed = max(len(days) // chosen.return_days - chosen.lags, chosen.folds)
        chosen = chosen.model_copy(update={"window_days": regressed})
        series = _series(rows, network, chosen, own)
        weeks = weeks[weeks <= days[-1]][-1:] if len(days) else weeks[-1:]
    fits = series_models(series.weeks(weeks), chosen)
    if fits.rows.empty:
        why = [each.reason for each in fits.exclusions if each.item == WHOLE_PARTITION][-1]
        raise InputError(f"No week has a network. In the last: {why}.")
    nodes = tables.network_nodes({network: plain(fits.rows)}, weeks, chosen, own)
    replaced = replaced_weeks(series.market, weeks, chosen) if network == "returns" else []
    totals = tables.networks(nodes.rows, weeks, {network: chosen}, replaced)
    upstream = {"data": Result(rows, dropped), "autoregression": fits}
    return SpilloverNetwork(**result_tables({"network_nodes": nodes, "networks": totals}, upstream))


def _series(
    rows: pd.DataFrame, network: str, settings: NetworkSettings, own: SpilloverSettings
) -> Series:
    if network == "returns":
        return Series(Market(rows, None, settings), settings)
    if network == "volatility":
        return volatilities(rows, None, settings)
    if network == "cds":
        fewest = CreditSettings.model_construct().min_sector_firms
        return spread_changes(rows, settings, own.most_cds_firms, fewest)
    return given_series(rows, settings)


def _rows(
    data: pd.DataFrame, network: str, firms: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[Exclusion]]:
    """The usable rows, and the weeks in which a ticker had others."""
    if network == "series":
        return tidy(data, "data", "value", firms), []
    if network == "returns":
        rows = tidy_returns(data, firms)
        bad, why = pd.Series(False, rows.index), ""
    elif network == "cds":
        rows = tidy(data, "data", "spread_bp", firms)
        rows["switch_ratio"] = rows.get("switch_ratio", 1.0)
        bad, why = rows["spread_bp"] <= 0, "a spread of 0 or less"
    else:
        high, low = (tidy(_field(data, name), "data", name, firms) for name in ("high", "low"))
        rows = high.merge(low[["date", "ticker", "low"]])
        bad = (rows["low"] <= 0) | (rows["high"] < rows["low"])
        why = "a low of 0 or less, or a high below its low"
    if 2 * bad.sum() >= len(rows):
        raise InputError(f"data: half the rows or more have {why}. Are they {network} data?")
    if (usual := rows["date"].drop_duplicates().diff().median()) > _DAILY:
        raise InputError(
            f'data must be daily, but its dates are {usual.days} days apart. network="series" '
            "takes any spacing."
        )
    faults = rows[bad].assign(week=starts(rows["date"], "W")[bad])[["week", "ticker"]]
    listed = faults.drop_duplicates().itertuples(index=False)
    return rows[~bad], [Exclusion(week, ticker, why) for week, ticker in listed]


def _field(data: pd.DataFrame, name: str) -> pd.DataFrame:
    """The highs or the lows, whatever the case of their heading."""
    if data.columns.nlevels == 2:
        for level in range(2):
            for label in data.columns.unique(level):
                if str(label).lower() == name:
                    return pd.DataFrame(data.xs(label, axis=1, level=level))
    elif {name, "ticker"} <= {str(label).lower() for label in data.columns}:
        return data.rename(columns=lambda label: str(label).lower())
    raise InputError(
        f"data has no {name}. Give rows of date, ticker, high and low, or "
        '`pandas.concat({"high": highs, "low": lows}, axis=1)`.'
    )
