"""A series' weekly autoregressions, by the network measure's solver."""

from collections.abc import Iterable

from risk_pipeline.core.results import Result
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics.threads import Mapper
from .series import SeriesWeek


def series_models(
    weeks: Iterable[SeriesWeek], settings: NetworkSettings, mapper: Mapper | None = None
) -> Result:
    """Rows in the shape of `var_models`, with each week's `level`."""
    fittable = [_if_fittable(week, settings) for week in weeks]
    fitted = var_models(fittable, settings, mapper)
    levels = {week.week: week.level for week in fittable}
    rows = fitted.rows.assign(level=[levels[week] for week in fitted.rows["week"]])
    return Result(rows, fitted.exclusions)


def _if_fittable(week: SeriesWeek, settings: NetworkSettings) -> SeriesWeek:
    """Skip a week with too many series for least squares, so that it does not stop the run."""
    n_series = len(week.windows[0].tickers) if week.windows else 0
    n_coefficients = n_series * settings.lags + 1
    if settings.estimator == "ols" and settings.window_days <= n_coefficients:
        return week.without_window(
            f"least squares needs more rows than coefficients, but has {settings.window_days} for "
            f"{n_coefficients} ({n_series} series × {settings.lags} lags, and an intercept). "
            "Use the lasso, more days or fewer lags"
        )
    return week
