"""Monthly excess returns, from monthly or daily ones."""

import numpy as np
import pandas as pd

from risk_pipeline._errors import InputError
from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.models.tail.parameters import RateUnit, TailSettings

LABELS = ["sector", "region", "country"]
COLUMNS = ["month", "ticker", "simple_return", "excess_return", *LABELS]

_TO_MONTHLY_FRACTION: dict[RateUnit, float] = {
    "percent_per_year": 1 / 1200,
    "fraction_per_year": 1 / 12,
    "percent_per_month": 1 / 100,
    "fraction_per_month": 1.0,
}
# A quarterly rate, dated on its first day, has to serve the two months that follow.
_RATE_CARRIED_MONTHS = 2
# 120% a year. Beyond it the series is a price, or a percentage taken for a fraction.
_LARGEST_MONTHLY_RATE = 0.1
# Holidays can close a market on a month's last two weekdays.
_CLOSING_WEEKDAYS = 3
# A daily return spans at most this many missing weekdays. The move over a longer gap is unknown.
_LONGEST_GAP_WEEKDAYS = 5


def raw_monthly_returns(
    monthly: pd.DataFrame | None,
    daily: pd.DataFrame | None,
    indicators: pd.DataFrame | None,
    settings: TailSettings,
) -> Result:
    """The whole history of monthly returns. Daily returns are used only without monthly ones."""
    exclusions: list[Exclusion] = []
    if monthly is not None and len(monthly):
        rows = monthly[monthly["simple_return"].notna()]
    elif daily is not None and len(daily):
        rows = _compound(daily[daily["simple_return"].notna()], exclusions)
    else:
        rows = empty_frame(COLUMNS)
    if rows.empty:
        return Result(empty_frame(COLUMNS), exclusions)
    rows = rows.reindex(columns=COLUMNS)
    months = pd.date_range(rows["month"].min(), rows["month"].max(), freq="MS")
    rows = _keep_sectors(rows, settings.sectors, exclusions)
    rows = _subtract_risk_free(rows, indicators, settings, exclusions)
    explained = [each.partition for each in exclusions if each.item == WHOLE_PARTITION]
    for month in months[~months.isin([*rows["month"].unique(), *explained])]:
        exclusions.append(Exclusion(month, WHOLE_PARTITION, "no stock has a return this month"))
    return Result(rows.reset_index(drop=True), sorted(exclusions))


def empty_frame(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=columns).astype({"month": "datetime64[us]"})


def month_of(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[M]").astype("datetime64[us]")


def name_key(name: str) -> str:
    """Names match regardless of case and spacing."""
    return "".join(name.split()).casefold()


def _compound(daily: pd.DataFrame, exclusions: list[Exclusion]) -> pd.DataFrame:
    """Π(1 + r) − 1. A stock that dies within a month keeps its loss: only the market must close."""
    daily = daily.reindex(columns=["date", "ticker", "simple_return", *LABELS])
    daily = daily.sort_values("date", kind="stable")
    daily = daily.assign(month=month_of(daily["date"]), growth=1 + daily["simple_return"])
    by_stock = daily.groupby(["month", "ticker"], observed=True)
    rows = by_stock[LABELS].last().assign(simple_return=by_stock["growth"].prod() - 1).reset_index()
    last_dates = daily.groupby("month")["date"].max()
    next_months = last_dates.index.to_numpy().astype("datetime64[M]") + 1
    closing = np.busday_offset(
        next_months.astype("datetime64[D]"), -_CLOSING_WEEKDAYS, roll="forward"
    )
    unfinished = last_dates[last_dates.to_numpy() < closing]
    for month, last in unfinished.items():
        reason = f"daily returns stop on {last:%Y-%m-%d}, before the month's last three weekdays"
        exclusions.append(Exclusion(month, WHOLE_PARTITION, reason))
    incomplete = list(unfinished.index)
    first_day, first_month = daily[["date", "month"]].iloc[0]
    late = np.busday_count(first_month.date(), first_day.date()) > _LONGEST_GAP_WEEKDAYS
    if late and first_month not in incomplete:
        reason = f"daily returns start on {first_day:%Y-%m-%d}, after the month's first week"
        exclusions.append(Exclusion(first_month, WHOLE_PARTITION, reason))
        incomplete.append(first_month)
    return _drop_resumptions(rows[~rows["month"].isin(incomplete)], daily, exclusions)


def _drop_resumptions(
    rows: pd.DataFrame, daily: pd.DataFrame, exclusions: list[Exclusion]
) -> pd.DataFrame:
    """Without its move over a suspension, a stock's worst month would look calm."""
    previous = daily.groupby("ticker", observed=True)["date"].shift().fillna(daily["date"])
    weekdays = np.busday_count(
        *(days.to_numpy("datetime64[D]") for days in (previous, daily["date"]))
    )
    resumed = daily[weekdays - 1 > _LONGEST_GAP_WEEKDAYS].drop_duplicates(["month", "ticker"])
    exclusions.extend(
        Exclusion(month, ticker, f"its move over a gap before {day:%Y-%m-%d} is unknown")
        for month, ticker, day in resumed[["month", "ticker", "date"]].itertuples(index=False)
    )
    keys = ["month", "ticker"]
    return rows[~pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(resumed[keys]))]


def _keep_sectors(
    rows: pd.DataFrame, sectors: tuple[str, ...], exclusions: list[Exclusion]
) -> pd.DataFrame:
    if not sectors:
        return rows
    present = sorted(rows["sector"].dropna().unique())
    for sector in sectors:
        if name_key(sector) not in map(name_key, present):
            raise InputError(
                f'risk.toml, [tail] sectors: no stock is in "{sector}". The stocks\' sectors are: '
                f"{', '.join(present) or 'none'}. Correct the name, or give sectors in firms.csv."
            )
    wanted = set(map(name_key, sectors))
    kept = rows["sector"].isin([name for name in present if name_key(name) in wanted])
    left_out = rows[~kept]
    for (month, sector), size in (
        left_out.groupby(["month", "sector"], observed=True).size().items()
    ):
        reason = f"not among the sectors of the [tail] settings ({size} stocks)"
        exclusions.append(Exclusion(month, sector, reason))
    unlabelled = left_out[left_out["sector"].isna()]
    exclusions.extend(
        Exclusion(month, ticker, "has no sector, and the [tail] settings limit the sectors")
        for month, ticker in zip(unlabelled["month"], unlabelled["ticker"], strict=True)
    )
    return rows[kept]


def _subtract_risk_free(
    rows: pd.DataFrame,
    indicators: pd.DataFrame | None,
    settings: TailSettings,
    exclusions: list[Exclusion],
) -> pd.DataFrame:
    if settings.risk_free is None:
        return rows.assign(excess_return=rows["simple_return"])
    quotes = _find_rate(indicators, settings.risk_free)
    means = quotes["value"].groupby(month_of(quotes["date"])).mean()
    months = pd.date_range(min(means.index[0], rows["month"].min()), rows["month"].max(), freq="MS")
    quoted = means.reindex(months).ffill(limit=_RATE_CARRIED_MONTHS)
    quoted = quoted[months.isin(rows["month"].unique())]
    rates = quoted * _TO_MONTHLY_FRACTION[settings.risk_free_unit]
    if rates.abs().max() > _LARGEST_MONTHLY_RATE:
        month = rates.abs().idxmax()
        raise InputError(
            f'risk.toml, [tail] risk_free: "{settings.risk_free}" is {quoted[month]:g} in '
            f"{month:%Y-%m}, which as {settings.risk_free_unit} is {rates[month]:.0%} a month. "
            "Name an interest rate, or correct risk_free_unit."
        )
    reason = f"the risk-free rate {settings.risk_free} has no value in this month or the two before"
    exclusions.extend(
        Exclusion(month, WHOLE_PARTITION, reason) for month in rates.index[rates.isna()]
    )
    excess = rows["simple_return"] - rates.reindex(rows["month"]).to_numpy()
    return rows.assign(excess_return=excess)[excess.notna()]


def _find_rate(indicators: pd.DataFrame | None, name: str) -> pd.DataFrame:
    names: list[str] = []
    if indicators is not None:
        indicators = indicators[indicators["value"].notna()]
        names = sorted(indicators["series"].unique())
        matches = [name] if name in names else [n for n in names if name_key(n) == name_key(name)]
        if matches:
            return indicators[indicators["series"] == matches[0]].sort_values("date")
    raise InputError(
        f'risk.toml, [tail] risk_free: there is no indicator "{name}". The indicators are: '
        f"{', '.join(names) or 'none'}. Correct the name, or add the series to indicators/."
    )
