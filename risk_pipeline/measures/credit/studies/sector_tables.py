"""Tables 1 and 2, the principal components, and the sectors' residual correlations."""

import numpy as np

from ..model.factor import N_COMPONENTS
from .sample import WEEKS_A_YEAR, Factor, Sectors, StudyTable, table
from .statistics import correlations, regress
from .unit_roots import dickey_fuller, unit_root_p_value

_UNIT_ROOT_LAGS = (1, 4, 8)


def sector_statistics(sectors: Sectors) -> StudyTable:
    """Table 1."""
    rows = []
    for name, returns, log_level in zip(
        sectors.returns.names, sectors.returns.values, sectors.log_levels, strict=True
    ):
        found = _moments(returns[~np.isnan(returns)])
        for label, series in (("levels", np.exp(log_level)), ("changes", returns)):
            for lags in _UNIT_ROOT_LAGS:
                statistic = dickey_fuller(series, lags)
                found.append((f"adf_{label}_{lags}", statistic, unit_root_p_value(statistic)))
        rows += [
            {"sector": name, "statistic": statistic, "value": value, "p_value": p_value}
            for statistic, value, p_value in found
        ]
    return table(rows, sectors.notes)


def _moments(returns: np.ndarray) -> list[tuple[str, float, float]]:
    from statsmodels.stats.stattools import jarque_bera

    statistic, p_value, skewness, kurtosis = jarque_bera(returns)
    plain = {
        "weeks": len(returns),
        "mean": returns.mean(),
        "standard_deviation": returns.std(ddof=1),
        "annual_volatility": returns.std(ddof=1) * np.sqrt(WEEKS_A_YEAR),
        "skewness": skewness,
        "kurtosis": kurtosis,
        "maximum": returns.max(),
        "minimum": returns.min(),
        "range": np.ptp(returns),
    }
    tested = ("jarque_bera", float(statistic), float(p_value))
    return [*((name, float(value), np.nan) for name, value in plain.items()), tested]


def sector_correlations(sectors: Sectors, factor: Factor | None) -> StudyTable:
    """Table 2, and the same for the residuals on the factor (section 5)."""
    names, returns = sectors.returns.names, sectors.returns.values
    plain = correlations(returns, returns)
    residual = np.full_like(plain, np.nan)
    notes = [*sectors.notes]
    if factor is None:
        notes.append("residual correlations need the full-sample factor")
    else:
        residuals = np.array([regress(row, factor.values).residuals for row in returns])
        residual = correlations(residuals, residuals)
    rows = (
        {
            "sector": names[i],
            "other_sector": names[j],
            "correlation": plain[i, j],
            "residual_correlation": residual[i, j],
        }
        for i, j in np.ndindex(plain.shape)
    )
    return table(rows, notes)


def components(factor: Factor) -> StudyTable:
    """The first four components' loadings and variance shares (section 4.2)."""
    found = factor.components
    rows = (
        {
            "component": number + 1,
            "sector": sector,
            "loading": loading,
            "variance_share": found.variances[number] / found.variances.sum(),
            "cumulative_share": found.cumulative_shares[number],
        }
        for number, loadings in enumerate(found.loadings[:N_COMPONENTS])
        for sector, loading in zip(factor.sectors, loadings, strict=True)
    )
    return table(rows, factor.notes)
