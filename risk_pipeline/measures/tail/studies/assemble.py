"""Run every tail study, and say what each one that falls short needs."""

from collections.abc import Iterable

import pandas as pd

from risk_pipeline.core.results import Studies
from risk_pipeline.numerics.threads import one_blas_thread
from ..model.intervals import MonthlyBootstrap
from ..settings import TailSettings, TailStudySettings
from . import backtest, cyclicality, yearly
from .losses import LossHistory, loss_histories
from .monthly import monthly_intervals
from .sample import factor_counts, sample_summary

_NEEDS_FITS = "needs a month with a tail fit (10 stocks by default): add stocks"
_NEEDS_NEXT_MONTH = f"{_NEEDS_FITS}, and the month after it"
# Every table, with what it needs in order to have any row.
_NEEDS = {
    "tail_sample": "needs stock returns: add equities_monthly/ or equities/",
    "tail_factor_counts": "needs idiosyncratic returns (60 months of 10 stocks by default)",
    "tail_monthly_intervals": _NEEDS_FITS,
    "tail_yearly_fits": "needs a year with enough losses above yearly_threshold: lower it",
    "tail_mean_residual_life": "needs more losses (10 by default): add stocks or months",
    "tail_cyclicality": (
        f"needs a series in macro/ that shares {cyclicality.MIN_QUARTERS} whole quarters "
        "with the monthly tail fits"
    ),
    "tail_backtest_months": _NEEDS_NEXT_MONTH,
    "tail_backtest": _NEEDS_NEXT_MONTH,
}
_NAMES_SHOWN = 4


def tail_studies(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    value_at_risk_rows: pd.DataFrame,
    macro: pd.DataFrame | None,
    settings: TailSettings,
    study_settings: TailStudySettings,
) -> Studies:
    """The studies of the whole history of the three tail tables. A table with no row is absent."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _NEEDS}
    series: list[cyclicality.MacroSeries] = []
    macro_problems: list[str] = []
    if macro is not None and len(macro):
        series, macro_problems = cyclicality.macro_series(macro, study_settings.macro_transforms)
    if len(monthly_rows):
        parts["tail_sample"].append(sample_summary(monthly_rows, study_settings.large_loss))
    histories = list(loss_histories(monthly_rows, residual_rows, value_at_risk_rows, settings))
    if len(residual_rows):
        flagged = [month for history in histories for month in history.flagged]
        parts["tail_factor_counts"].append(factor_counts(residual_rows, flagged))
    bootstrap = MonthlyBootstrap(settings.confidence, study_settings)
    with one_blas_thread():
        for history in histories:
            for name, part in _study(history, series, bootstrap, settings, study_settings).items():
                parts[name].append(part)

    tables = {
        name: pd.concat([part for part in found if len(part)], ignore_index=True)
        for name, found in parts.items()
        if any(len(part) for part in found)
    }
    notes = {name: [needs] if name not in tables else [] for name, needs in _NEEDS.items()}
    notes["tail_cyclicality"] += macro_problems
    if "tail_cyclicality" in tables:
        notes["tail_cyclicality"] += _unused_series(tables["tail_cyclicality"], series)
    if "tail_yearly_fits" in tables:
        tests = ["xi_intervals_intersect", "sigma_intervals_intersect"]
        fits = tables["tail_yearly_fits"].astype(dict.fromkeys(tests, "boolean"))
        tables["tail_yearly_fits"] = fits
        notes["tail_yearly_fits"] += _yearly_gaps(fits, histories)
    if "tail_backtest" in tables:
        notes["tail_backtest"] += _backtest_gaps(tables["tail_backtest"])
    return Studies(tables, {name: "; ".join(lines) for name, lines in notes.items() if lines})


def _study(
    history: LossHistory,
    series: list[cyclicality.MacroSeries],
    bootstrap: MonthlyBootstrap,
    settings: TailSettings,
    study_settings: TailStudySettings,
) -> dict[str, pd.DataFrame]:
    monthly = monthly_intervals(history, bootstrap)
    tested = backtest.backtest_months(history)
    return {
        "tail_monthly_intervals": monthly,
        "tail_yearly_fits": yearly.yearly_fits(history, monthly, settings, study_settings),
        "tail_mean_residual_life": yearly.mean_residual_life(history, settings.min_excesses),
        "tail_cyclicality": cyclicality.cyclicality(history, series, study_settings),
        "tail_backtest_months": tested,
        "tail_backtest": backtest.backtest(history, tested, settings.confidence, study_settings),
    }


def _note(template: str, names: Iterable[object]) -> list[str]:
    distinct = sorted(set(map(str, names)))
    listed = ", ".join(distinct[:_NAMES_SHOWN])
    if len(distinct) > _NAMES_SHOWN:
        listed += f" and {len(distinct) - _NAMES_SHOWN} more"
    return [template.format(listed)] if distinct else []


def _unused_series(table: pd.DataFrame, series: list[cyclicality.MacroSeries]) -> list[str]:
    return _note(
        f"left out {{}}: a series must vary over {cyclicality.MIN_QUARTERS} fitted quarters",
        {each.name for each in series} - set(table["series"]),
    )


def _yearly_gaps(fits: pd.DataFrame, histories: list[LossHistory]) -> list[str]:
    complete = set(
        fits.loc[fits["value_at_risk"].notna(), ["year", "region", "risk"]].itertuples(index=False)
    )
    without_value = [
        year
        for history in histories
        for year in history.months_by_year()
        if (year, history.region, history.risk) not in complete
    ]
    return [
        *_note("some VaRs of {} need more losses above yearly_threshold: lower it", without_value),
        *_note(
            f"some intervals of {{}} need {yearly.MIN_MONTHS_FOR_INTERVAL} months with a loss "
            "above yearly_threshold",
            fits["year"][fits["xi_low"].isna()],
        ),
    ]


def _backtest_gaps(table: pd.DataFrame) -> list[str]:
    short = table[table["breach_rate_low"].isna()]
    return _note(
        f"no interval for {{}}: it needs {backtest.MIN_MONTHS_FOR_INTERVAL} months, "
        f"{backtest.MIN_MONTHS_WITH_BREACHES} of them with a breach",
        short["region"] + " " + short["risk"],
    )
