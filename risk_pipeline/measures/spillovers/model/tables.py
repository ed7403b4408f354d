"""The tables that come from stored autoregressions. Nothing here refits, or imports numba."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.network.model.frames import DATE, NUMBERS, Lists, frame_of
from risk_pipeline.measures.network.model.noise import connectedness_floor
from risk_pipeline.measures.network.model.responses import DayModel
from risk_pipeline.measures.network.model.stored import StoredModels
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics.threads import map_on_threads
from ..settings import SpilloverSettings
from .bands import BANDS, band_shares

_NODE_COLUMNS = {
    "week": DATE,
    "date": DATE,
    "network": pa.string(),
    "ticker": pa.string(),
    **dict.fromkeys(["to_others", "from_others", "net", *BANDS], pa.float64()),
    "level": pa.string(),
    "explosive": pa.bool_(),
    "converged": pa.bool_(),
    "position": pa.int32(),
    "shares": NUMBERS,
}
_SAME_FOR_ALL_NODES = ["level", "explosive", "converged"]


def network_nodes(
    fits: Mapping[str, pd.DataFrame],
    weeks: pd.DatetimeIndex,
    shared: NetworkSettings,
    settings: SpilloverSettings,
    no_shares: Collection[str] = (),
) -> Result:
    """`fits` holds each network's rows in the shape of `var_models`. A week's last day counts."""
    horizon = shared.horizon_days
    stored = {network: StoredModels(rows, horizon) for network, rows in fits.items()}
    levels = {network: _levels(rows) for network, rows in fits.items()}

    def block_or_reason(wanted: tuple[pd.Timestamp, str]) -> dict[str, Any] | str:
        week, network = wanted
        days = stored[network].dates_in(week)
        if not days:
            return "no autoregression in this week"
        model = stored[network].model(days[-1])
        if model.overflows:
            return f"the autoregression explodes: it overflows in {horizon} days"
        labels = {"week": week, "date": days[-1], "network": network}
        bands = band_shares(model, settings, shared.return_days if network == "returns" else 1)
        shares = model.connectedness[:, :0] if network in no_shares else model.connectedness
        level = levels[network].get(week, "firms")
        return labels | _nodes(model, bands) | {"level": level, "shares": Lists.of_rows(shares)}

    wanted = [(week, network) for week in weeks for network in sorted(fits)]
    found = dict(zip(wanted, map_on_threads(block_or_reason, wanted), strict=True))
    blocks = [block for block in found.values() if isinstance(block, dict)]
    exclusions = [Exclusion(*key, why) for key, why in found.items() if isinstance(why, str)]
    filled = {block["week"] for block in blocks}
    return Result(frame_of(blocks, _NODE_COLUMNS), exclusions + _empty_weeks(weeks, filled))


def networks(
    nodes: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    fitted_with: Mapping[str, NetworkSettings],
    replaced_weeks: Collection[pd.Timestamp] = (),
) -> Result:
    """Each figure is its nodes' mean. A network's floor depends on how it was fitted."""
    rows = (
        nodes.astype({"network": "str", "level": "str"})
        .sort_values(["date", "network", "position"])
        .groupby(["week", "date", "network"], as_index=False)
        .agg(
            series=("position", "size"),
            connectedness=("from_others", "mean"),
            **{band: (band, "mean") for band in BANDS},
            **{name: (name, "first") for name in _SAME_FOR_ALL_NODES},
        )
    )
    fits = zip(rows["series"], map(fitted_with.__getitem__, rows["network"]), strict=True)
    floors = [connectedness_floor(series, each.window_days, each) for series, each in fits]
    rows.insert(5, "noise_floor", np.array(floors, dtype=float))
    rows["replaced"] = (rows["network"] == "returns") & rows["week"].isin(replaced_weeks)
    return Result(rows, _empty_weeks(weeks, set(pd.DatetimeIndex(rows["week"]))))


def pairs(nodes: pd.DataFrame) -> pd.DataFrame:
    """One network's pairs on one day, as the macro `network_pairs` gives them."""
    nodes = nodes.sort_values("position")
    tickers, sent = nodes["ticker"].to_numpy(), np.stack(nodes["shares"].tolist()).T
    return pd.DataFrame(
        {
            "date": nodes["date"].iloc[0],
            "sender": np.repeat(tickers, len(tickers)),
            "receiver": np.tile(tickers, len(tickers)),
            "share": sent.ravel(),
            "net": (sent - sent.T).ravel(),
        }
    )


def _levels(rows: pd.DataFrame) -> dict[pd.Timestamp, str]:
    if "level" not in rows:
        return {}
    by_week = rows[["week", "level"]].drop_duplicates()
    return dict(zip(pd.DatetimeIndex(by_week["week"]), by_week["level"], strict=True))


def _nodes(model: DayModel, bands: np.ndarray) -> dict[str, Any]:
    return {
        "ticker": np.array(model.tickers, dtype=object),
        "to_others": model.to_others,
        "from_others": model.from_others,
        "net": model.to_others - model.from_others,
        **dict(zip(BANDS, bands, strict=True)),
        "explosive": model.explosive,
        "converged": model.converged,
        "position": np.arange(1, len(model.tickers) + 1),
    }


def _empty_weeks(weeks: pd.DatetimeIndex, filled: set[pd.Timestamp]) -> list[Exclusion]:
    reason = "no network has a usable autoregression in this week"
    return [Exclusion(week, WHOLE_PARTITION, reason) for week in weeks if week not in filled]
