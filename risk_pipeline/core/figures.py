"""The figures of the view `headline_figures`: what limits bound and the first screen shows."""

from typing import Literal, NamedTuple


class Figure(NamedTuple):
    title: str
    table: str
    unit: str
    # A `fraction` is at most 1; a `rough fraction` is good to no more than a whole percent.
    scale: Literal["fraction", "rough fraction", "decimal", "money", "count"]
    dated_by: Literal["day", "week", "month"]
    # What its items are, if it has any. A firm is named as in the measure that lists it.
    item: Literal["", "sector", "region", "method", "network", "credit", "stock", "series"] = ""
    # Whether `revisions` keeps its earlier values.
    revised: bool = True

    @property
    def is_fraction(self) -> bool:
        return self.scale.endswith("fraction")


def _portfolio(title: str) -> Figure:
    return Figure(title, "portfolio_risk", "daily volatility per 100", "decimal", "day", "method")


def _forecast(title: str, unit: str = "loss per 100") -> Figure:
    return Figure(title, "risk_forecasts", unit, "decimal", "day")


def _amount(title: str) -> Figure:
    return Figure(title, "risk_forecasts", "loss in currency", "money", "day")


def _tail(title: str, table: str, unit: str) -> Figure:
    return Figure(title, table, unit, "fraction", "month", "region")


def _firm(title: str, unit: str) -> Figure:
    return Figure(title, "firm_systemic_risk", unit, "fraction", "day", "stock")


def _net(title: str) -> Figure:
    return Figure(title, "network_nodes", "sent less taken", "decimal", "day", "series")


FIGURES = {
    "forecast_volatility": _forecast("Forecast volatility", "daily volatility per 100"),
    "value_at_risk": _forecast("One-day VaR"),
    "expected_shortfall": _forecast("One-day shortfall"),
    "long_forecast_volatility": _forecast("Long-horizon volatility", "volatility per 100"),
    "long_value_at_risk": _forecast("Long-horizon VaR"),
    "long_expected_shortfall": _forecast("Long-horizon shortfall"),
    "value_at_risk_amount": _amount("One-day VaR, in currency"),
    "expected_shortfall_amount": _amount("One-day shortfall, in currency"),
    "long_value_at_risk_amount": _amount("Long-horizon VaR, in currency"),
    "long_expected_shortfall_amount": _amount("Long-horizon shortfall, in currency"),
    "shortfall_share": Figure(
        "Share of shortfall",
        "forecast_contributions",
        "of the one-day shortfall",
        "fraction",
        "day",
        "stock",
        revised=False,
    ),
    "backtest_breaches": Figure(
        "VaR breaches", "forecast_backtests", "days in the backtest's window", "count", "day"
    ),
    "global_factor": Figure(
        "Global risk factor",
        "global_risk_factor",
        "log return; + is wider spreads",
        "decimal",
        "week",
    ),
    "factor_share": Figure(
        "Factor's share", "global_risk_factor", "of spreads' variance", "rough fraction", "week"
    ),
    "sector_r2": Figure(
        "Sector R²", "rolling_r2", "of the sector's variance", "rough fraction", "week", "sector"
    ),
    "firm_systemic": Figure(
        "Systemic share",
        "firm_decompositions",
        "of the firm's variance",
        "rough fraction",
        "week",
        "credit",
        revised=False,
    ),
    "median_systemic": Figure(
        "Systemic share",
        "firm_decompositions",
        "of the median firm's variance",
        "rough fraction",
        "week",
    ),
    "total_risk": _portfolio("Total risk"),
    "systematic_risk": _portfolio("Systematic risk"),
    "idiosyncratic_risk": _portfolio("Idiosyncratic risk"),
    "systematic_ratio": Figure(
        "Systematic ratio",
        "portfolio_risk",
        "systematic over total risk",
        "fraction",
        "day",
        "method",
    ),
    "connectedness": Figure(
        "Connectedness",
        "portfolio_risk",
        "of variance from others' shocks",
        "fraction",
        "day",
        "method",
    ),
    "weight_covered": Figure(
        "Weight covered", "portfolio_risk", "of gross exposure", "fraction", "day", revised=False
    ),
    "asset_share": Figure(
        "Share of systematic risk",
        "risk_contributions",
        "of systematic risk",
        "fraction",
        "day",
        "stock",
        revised=False,
    ),
    "catastrophic_forecast": _tail(
        "Catastrophic forecast", "tail_forecasts", "a stock's loss next month"
    ),
    "idiosyncratic_forecast": _tail(
        "Idiosyncratic forecast", "tail_forecasts", "its own loss next month"
    ),
    "catastrophic_var": _tail(
        "Catastrophic VaR", "idiosyncratic_var", "what happened, not a forecast"
    ),
    "idiosyncratic_var": _tail(
        "Idiosyncratic VaR", "idiosyncratic_var", "what happened, not a forecast"
    ),
    "total_srisk": Figure(
        "Total SRISK", "system_risk", "capital lacking in a crisis", "money", "day"
    ),
    "absorption_ratio": Figure(
        "Absorption ratio", "system_risk", "of variance in top components", "fraction", "day"
    ),
    "average_correlation": Figure(
        "Average correlation", "system_risk", "between the firms' returns", "fraction", "day"
    ),
    "srisk": Figure(
        "SRISK", "firm_systemic_risk", "capital lacking in a crisis", "money", "day", "stock"
    ),
    "srisk_share": _firm("Share of SRISK", "of total SRISK"),
    "lrmes": _firm("LRMES", "of market value lost in a crash"),
    "mes": _firm("MES", "daily loss on the market's worst days"),
    "delta_covar": _firm("ΔCoVaR", "rise in the market's daily VaR"),
    "network_connectedness": Figure(
        "Connectedness", "networks", "of variance from others' shocks", "fraction", "day", "network"
    ),
    "returns_net": _net("Net spillover of returns"),
    "volatility_net": _net("Net spillover of volatility"),
    "cds_net": _net("Net spillover of spreads"),
}


def revised_figures(table: str) -> list[str]:
    return [key for key, figure in FIGURES.items() if figure.table == table and figure.revised]
