"""Monthly excess returns, from monthly or daily ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import RateUnit, TailSettings
from .compounding import LABELS, compound
from .screen import REPLACING, Finding, log_growth, screen_months, screened_table

COLUMNS = ["month", "ticker", "simple_return", "excess_return", *LABELS, "wild", "unconfirmed"]
_GIVEN = ["month", "ticker", "simple_return", *LABELS]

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


@dataclass(frozen=True)
class MonthlyReturns:
    """The whole history of `raw_monthly_returns` and of `screened_monthly_returns`, by month."""

    returns: Result
    screened: Result
    # The screen's replacements: `month`, `ticker`, `region`, `reported`, `used`, and when `known`.
    replaced: pd.DataFrame

    def extremes(self, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """All that was screened, and the `count` most extreme returns that still stand."""
        found = self.screened.rows[self.screened.rows["verdict"].isin(REPLACING)]
        undone = found.loc[found["return_month"] < found["month"], ["return_month", "ticker"]]
        rows = self.returns.rows[["month", "ticker", "simple_return", "unconfirmed"]]
        keys = pd.MultiIndex.from_frame(rows[["month", "ticker"]])
        rows = rows[~keys.isin(pd.MultiIndex.from_frame(undone))]
        order = np.argsort(-np.abs(log_growth(rows["simple_return"])), kind="stable")
        return found.reset_index(drop=True), rows.iloc[order[:count]].reset_index(drop=True)


def monthly_returns(
    monthly: pd.DataFrame | None,
    daily: pd.DataFrame | None,
    indicators: pd.DataFrame | None,
    settings: TailSettings,
    overridden: pd.DataFrame | None = None,
) -> MonthlyReturns:
    """Daily returns are used only without monthly ones. `overridden` is as in their `Reading`."""
    exclusions: list[Exclusion] = []
    findings: list[Finding] = []
    rows = empty_frame(COLUMNS)
    if monthly is not None and len(monthly):
        rows = monthly[monthly["simple_return"].notna()].reindex(columns=_GIVEN)
        rows["vouched"] = monthly.get("overridden", False)
    elif daily is not None and daily["simple_return"].notna().any():
        rows, findings = compound(daily[daily["simple_return"].notna()], settings, exclusions)
    if rows.empty:
        nothing = empty_frame(COLUMNS)
        screened = screened_table([], nothing)
        return MonthlyReturns(
            Result(nothing, exclusions), Result(screened), _replaced(screened, nothing)
        )
    months = pd.date_range(rows["month"].min(), rows["month"].max(), freq="MS")
    rows = given = _keep_sectors(rows, settings.sectors, exclusions)
    if settings.screen:
        kept = pd.MultiIndex.from_frame(rows[["month", "ticker"]])
        findings = [each for each in findings if (each.return_month, each.ticker) in kept]
        rows, left_out = screen_months(rows)
        findings += left_out
        exclusions.extend(
            Exclusion(
                each.month, each.ticker, f"a false return of {each.reported:+.0%}: {each.reason}"
            )
            for each in left_out
            if each.return_month == each.month
        )
    else:
        rows = rows.assign(wild=False, unconfirmed=False)
    for month, ticker, *verdict in () if overridden is None else overridden.itertuples(index=False):
        findings.append(Finding(month, ticker, month, *verdict))
    screened = screened_table(findings, rows)
    rows = _subtract_risk_free(rows, indicators, settings, exclusions)[COLUMNS]
    explained = [each.partition for each in exclusions if each.item == WHOLE_PARTITION]
    for month in months[~months.isin([*rows["month"].unique(), *explained])]:
        exclusions.append(Exclusion(month, WHOLE_PARTITION, "no stock has a return this month"))
    returns = Result(rows.reset_index(drop=True), sorted(exclusions))
    return MonthlyReturns(returns, Result(screened), _replaced(screened, given))


def _replaced(screened: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    found = screened[screened["verdict"].isin(REPLACING)].drop(columns=["verdict", "reason"])
    found = found.rename(columns={"month": "known", "return_month": "month"})
    labels = given.loc[given["month"].isin(found["month"]), ["month", "ticker", "region"]]
    return found.merge(labels.astype({"ticker": "str", "region": "str"}), how="left")


def raw_monthly_returns(
    monthly: pd.DataFrame | None,
    daily: pd.DataFrame | None,
    indicators: pd.DataFrame | None,
    settings: TailSettings,
) -> Result:
    return monthly_returns(monthly, daily, indicators, settings).returns


def empty_frame(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=columns).astype({"month": "datetime64[us]"})


def name_key(name: str) -> str:
    """Names match regardless of case and spacing."""
    return "".join(name.split()).casefold()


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
    means = quotes["value"].groupby(Period.MONTH.holding_each(quotes["date"])).mean()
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
