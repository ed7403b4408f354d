"""Point-in-time splits of credit, portfolio and tail risk.

The names in `__all__`, and `risk_pipeline.definitions`, are the public Python interface. Every
other module is private and may change in any release.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from risk_pipeline.core.errors import InputError, WarehouseError

if TYPE_CHECKING:
    from risk_pipeline._api.stored import CreditStress, EquityStress, Warehouse, WhatIf, open
    from risk_pipeline.measures.credit.api import CreditRisk, credit_risk
    from risk_pipeline.measures.network.api import NetworkRisk, network_risk
    from risk_pipeline.measures.spillovers.api import SpilloverNetwork, spillover_network
    from risk_pipeline.measures.systemic.api import SystemicRisk, systemic_risk
    from risk_pipeline.measures.tail.api import TailRisk, tail_risk

__all__ = [
    "CreditRisk",
    "CreditStress",
    "EquityStress",
    "InputError",
    "NetworkRisk",
    "SpilloverNetwork",
    "SystemicRisk",
    "TailRisk",
    "Warehouse",
    "WarehouseError",
    "WhatIf",
    "credit_risk",
    "network_risk",
    "open",
    "spillover_network",
    "systemic_risk",
    "tail_risk",
]


def __getattr__(name: str) -> Any:
    # On demand, so that the command line and cluster workers do not pay for these imports.
    if name not in __all__:
        raise AttributeError(f"module 'risk_pipeline' has no attribute {name!r}")
    from risk_pipeline.registry import MEASURES

    declared = (
        path for each in MEASURES.values() for path in each.api if path.endswith(f".{name}")
    )
    return resolve_name(next(declared, f"risk_pipeline._api.stored.{name}"))


def __dir__() -> list[str]:
    return __all__
