"""Private. The paper's tables and figures on the whole sample, so with hindsight."""

from risk_pipeline.models.credit.studies.catalogue import credit_studies

__all__ = ["credit_studies"]
