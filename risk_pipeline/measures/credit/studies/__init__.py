"""The paper's tables and figures on the whole sample, so with hindsight."""

from risk_pipeline.measures.credit.studies.catalogue import STUDIES, credit_studies

CREDIT_TABLES = tuple(STUDIES)

__all__ = ["CREDIT_TABLES", "credit_studies"]
