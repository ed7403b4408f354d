"""The order in which a firm's CDS contracts are preferred."""

from collections.abc import Mapping, Sequence

import numpy as np

from risk_pipeline.inputs.options import DEFAULT_CONTRACTS
from risk_pipeline.inputs.values.spellings import region_key

_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD")
_CLAUSES = ("XR", "MR", "MM", "CR")
# Names under which a region still trades on North American or European terms.
_TRADES_LIKE = dict.fromkeys(("us", "usa", "unitedstates", "canada"), "northamerica")
_TRADES_LIKE |= dict.fromkeys(("westerneurope", "weur", "uk", "eurozone", "euroarea"), "europe")


def contract_ranks(
    contracts: Sequence[str], regions: Sequence[str], preferred: Mapping[str, Sequence[str]]
) -> np.ndarray:
    """Ranks by region and contract, 0 being best. The last row serves firms with no region."""
    lists = {
        region_key(name): ranked
        for name, ranked in [*DEFAULT_CONTRACTS.items(), *preferred.items()]
    }
    ranks = np.empty((len(regions) + 1, len(contracts)), np.int16)
    for row, region in enumerate(map(region_key, [*regions, "other"])):
        ranked = lists.get(region, lists.get(_TRADES_LIKE.get(region, ""), lists["other"]))
        wishes = [wish.upper().split() for wish in ranked]
        ordered = sorted(contracts, key=lambda contract: _standing(contract, wishes))
        ranks[row] = [ordered.index(contract) for contract in contracts]
    return ranks


def _standing(contract: str, wishes: list[list[str]]) -> tuple:
    currency, space, clause = contract.partition(" ")
    if not space and contract.removesuffix("14") in _CLAUSES:
        currency, clause = "", contract
    family = clause.removesuffix("14")
    granted = [
        (not currency or money in ("*", currency))
        and (not clause or terms in ("*", clause, family))
        for money, terms in wishes
    ]
    return (
        _position(True, granted),
        _position(currency, [*(money for money, _ in wishes), *_CURRENCIES]),
        currency,
        _position(family, _CLAUSES),
        clause == family,  # the 2014 definitions first
        contract,
    )


def _position(item: object, items: Sequence[object]) -> int:
    return items.index(item) if item in items else len(items)
