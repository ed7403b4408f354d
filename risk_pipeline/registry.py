"""Every measure. To add one, import its declaration and put it in the list at the end."""

from risk_pipeline.core.figures import BOOK_PART, Figure
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.books.declaration import BOOKS
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.credit_books.declaration import CREDIT_BOOKS
from risk_pipeline.measures.credit_estimates.declaration import CREDIT_ESTIMATES
from risk_pipeline.measures.forecasts.declaration import FORECASTS
from risk_pipeline.measures.groups.declaration import GROUPS
from risk_pipeline.measures.network.declaration import NETWORK
from risk_pipeline.measures.spillovers.declaration import SPILLOVERS
from risk_pipeline.measures.stress_index.declaration import STRESS_INDEX
from risk_pipeline.measures.systemic.declaration import SYSTEMIC
from risk_pipeline.measures.tail.declaration import TAIL

MEASURES: dict[str, Measure] = {}
MEASURE_OF: dict[str, Measure] = {}  # by table
FIGURES: dict[str, Figure] = {}


def book_figures() -> list[str]:
    return [key for key, figure in FIGURES.items() if figure.item in ("book", BOOK_PART)]


def register(*measures: Measure) -> None:
    """Add measures, each after those it follows, and before the settings are first imported."""
    for measure in measures:
        tables = {table.name: measure for table in measure.tables}
        taken = ({measure.name} & MEASURES.keys()) | (tables.keys() & MEASURE_OF.keys())
        if taken := taken | (measure.figures.keys() & FIGURES.keys()):
            raise ValueError(f"{measure.name}: another measure already has {sorted(taken)}")
        MEASURES[measure.name] = measure
        MEASURE_OF.update(tables)
        FIGURES.update(measure.figures)


register(
    CREDIT,
    CREDIT_BOOKS,
    CREDIT_ESTIMATES,
    NETWORK,
    TAIL,
    FORECASTS,
    BOOKS,
    SYSTEMIC,
    SPILLOVERS,
    STRESS_INDEX,
    GROUPS,
)
