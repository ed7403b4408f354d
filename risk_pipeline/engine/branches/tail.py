"""Monthly returns to their idiosyncratic part and both values at risk."""

from risk_pipeline.engine.branches.tail_checks import CHECKS, LATEST
from risk_pipeline.engine.products import Branch, Product, Step, input_exclusions, raw_product
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.models.results import Result
from risk_pipeline.models.tail import tables
from risk_pipeline.models.tail.parameters import READS
from risk_pipeline.periods import Period


def _parts(snapshot: Snapshot) -> tuple[str, ...]:
    returns = "equities" if snapshot.part("equities_monthly") is None else "equities_monthly"
    return (returns, "indicators") if snapshot.settings.tail.risk_free else (returns,)


def _returns(snapshot: Snapshot) -> Result | None:
    def assemble() -> Result | None:
        given = {part: snapshot.rows(part) for part in _parts(snapshot)}
        monthly, daily = given.get("equities_monthly"), given.get("equities")
        if monthly is None and daily is None:
            return None
        result = tables.raw_monthly_returns(
            monthly, daily, given.get("indicators"), snapshot.settings.tail
        )
        left_out = list(result.exclusions)
        if monthly is not None:
            left_out += input_exclusions(snapshot.part("equities_monthly").exclusions, Period.MONTH)
        return Result(result.rows.sort_values("month", kind="stable"), left_out)

    return snapshot.once("monthly returns", assemble)


def _residuals(step: Step) -> Result:
    returns = step.read("raw_monthly_returns")
    return tables.idiosyncratic_returns(returns, step.periods, step.settings)


def _value_at_risk(step: Step) -> Result:
    returns, residuals = step.read("raw_monthly_returns"), step.read("idiosyncratic_returns")
    return tables.idiosyncratic_var(returns, residuals, step.periods, step.settings)


TAIL = Branch(
    name="tail",
    period=Period.MONTH,
    reads=READS,
    needs="prices or returns in equities_monthly/ or equities/",
    parts=_parts,
    raw=_returns,
    checks=CHECKS,
    latest=LATEST,
    products=(
        raw_product("raw_monthly_returns", Period.MONTH, _returns),
        Product(
            "idiosyncratic_returns",
            _residuals,
            lambda settings: {"raw_monthly_returns": settings.tail.window_months - 1},
            first_step=8,
            shortest_step=8,
        ),
        Product(
            "idiosyncratic_var",
            _value_at_risk,
            lambda _: {"raw_monthly_returns": 0, "idiosyncratic_returns": 0},
        ),
    ),
)
