"""CDS spreads to sector returns, the global factor, rolling R² and each firm's split."""

from risk_pipeline.engine.branches.credit_checks import CHECKS, LATEST
from risk_pipeline.engine.products import Branch, Product, Step, raw_product, weekly_rows
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.models.credit import tables
from risk_pipeline.models.credit.parameters import READS
from risk_pipeline.models.results import Result
from risk_pipeline.periods import Period

_QUOTE = ["date", "ticker", "spread_bp", "switch_ratio", "sector", "region"]
_MODEL_COLUMNS = ", ".join(["week", *_QUOTE])


def _quotes(snapshot: Snapshot) -> Result | None:
    return weekly_rows(snapshot, "cds", [*_QUOTE, "contract", "recovery", "depth"])


def _sector_returns(step: Step) -> Result:
    quotes = step.read("raw_cds_spreads", _MODEL_COLUMNS)
    return tables.weekly_sector_returns(quotes, step.periods, step.settings)


def _factor(step: Step) -> Result:
    sectors = step.read("weekly_sector_returns")
    return tables.global_risk_factor(sectors, step.periods, step.settings)


def _rolling_r2(step: Step) -> Result:
    sectors, factor = step.read("weekly_sector_returns"), step.read("global_risk_factor")
    return tables.rolling_r2(sectors, factor, step.periods, step.settings)


def _firm_decompositions(step: Step) -> Result:
    quotes = step.read("raw_cds_spreads", _MODEL_COLUMNS)
    sectors, factor = step.read("weekly_sector_returns"), step.read("global_risk_factor")
    return tables.firm_decompositions(quotes, sectors, factor, step.periods, step.settings)


CREDIT = Branch(
    name="credit",
    period=Period.WEEK,
    reads=READS,
    needs="CDS spreads in cds/",
    parts=lambda _: ("cds",),
    raw=_quotes,
    checks=CHECKS,
    latest=LATEST,
    products=(
        raw_product("raw_cds_spreads", Period.WEEK, _quotes),
        Product("weekly_sector_returns", _sector_returns, lambda _: {"raw_cds_spreads": 1}),
        Product(
            "global_risk_factor",
            _factor,
            lambda settings: {"weekly_sector_returns": settings.credit.factor_window_weeks - 1},
        ),
        Product(
            "rolling_r2",
            _rolling_r2,
            lambda settings: {
                "weekly_sector_returns": settings.credit.r2_window_weeks - 1,
                "global_risk_factor": 0,
            },
        ),
        Product(
            "firm_decompositions",
            _firm_decompositions,
            lambda settings: {
                # A window's first return needs the week before it.
                "raw_cds_spreads": settings.credit.firm_window_weeks,
                "weekly_sector_returns": settings.credit.firm_window_weeks - 1,
                "global_risk_factor": 0,
            },
            shortest_step=52,
        ),
    ),
)
