"""The credit estimates measure: its inputs, table, check and report."""

from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.credit.declaration import CREDIT
from . import steps
from .report import estimates_section

_CHECK = Check(
    "estimated_decompositions",
    "shares_sum_to_one",
    "A firm's estimated shares are not negative and sum to 1, and the interval holds the estimate.",
    """SELECT week, ticker FROM estimated_decompositions
       WHERE least(systemic_low, sectorial, idiosyncratic) < -1e-9
          OR abs(systemic + sectorial + idiosyncratic - 1) > 1e-9
          OR systemic NOT BETWEEN systemic_low AND systemic_high""",
    invariant=True,
)
_LATEST = """
    SELECT format('week of {}: {} firms without CDS; typical error in a systemic share {:.0f} '
                  'points', week, count(*), 100 * min(error))
    FROM estimated_decompositions WHERE week <= $end GROUP BY week ORDER BY week DESC LIMIT 1"""

CREDIT_ESTIMATES = Measure(
    name="credit_estimates",
    period=Period.WEEK,
    tables=steps.TABLES,
    inputs=("cds", *steps.STOCK_PARTS, "market_caps"),
    needs="CDS spreads in cds/, with stocks in equities/ or equities_monthly/",
    follows=(CREDIT,),
    checks=(_CHECK,),
    latest=(_LATEST,),
    report=ReportPart(estimates_section, 42),
)
