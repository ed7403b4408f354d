"""One synthetic factor for each group of indicators, and firms' sensitivity to them (6.4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..model.linear import combine, principal_components
from .firm_tables import COMPONENTS, Firms
from .indicators import NO_INDICATORS, Indicator, Indicators
from .sample import Factor, Skipped, StudyTable, left_out, table
from .sign_flips import link_p_values
from .statistics import LEAST_PAIRS, correlation, correlation_p_value, correlations, regress

# The paper looks at as many components of a group as explain about this much of it.
_VARIANCE_WANTED = 0.8
# A standardised factor that the others explain this well adds only rounding.
_REDUNDANT_R2 = 1 - 1e-9


@dataclass(frozen=True)
class Synthetic:
    """`scores` holds each group's first component, standardised, by the group's name."""

    loadings: StudyTable
    scores: dict[str, np.ndarray]


def synthetic_factors(indicators: Indicators, factor: Factor) -> Synthetic:
    """Components of each group's correlation matrix, since indicators come in different units."""
    covering, notes = indicators.covering(factor)
    groups: dict[str, list[Indicator]] = {}
    for indicator in covering:
        if indicator.group is not None:
            groups.setdefault(indicator.group, []).append(indicator)
    if not groups:
        raise Skipped("; ".join([f"{NO_INDICATORS}, other than the credit index", *notes]))
    notes += left_out(indicators.without_role, "in no group of credit_studies.indicator_groups")

    rows, scores = [], {}
    for group, members in sorted(groups.items()):
        values = _standardised(factor.in_sample(np.array([each.values for each in members])))
        found = principal_components(values)
        n_shown = np.searchsorted(found.cumulative_shares, _VARIANCE_WANTED) + 1
        scores[group] = _standardised(combine(found.loadings[0], values))
        for number, loadings in enumerate(found.loadings[:n_shown]):
            component = {
                "indicator_group": group,
                "component": number + 1,
                "variance_share": found.variances[number] / found.variances.sum(),
                "factor_correlation": correlation(combine(loadings, values), factor.values),
            }
            rows += [
                component | {"series": member.name, "loading": loading}
                for member, loading in zip(members, loadings, strict=True)
            ]
    return Synthetic(table(rows, notes), scores)


def _standardised(values: np.ndarray) -> np.ndarray:
    mean = np.nanmean(values, axis=-1, keepdims=True)
    return (values - mean) / np.nanstd(values, axis=-1, ddof=1, keepdims=True)


@dataclass(frozen=True)
class Sensitivities:
    """`betas` is (n_firms, n_groups), NaN for a firm that shares too few weeks with the factors.

    `scores` is (n_groups, n_weeks): those factors.
    """

    groups: list[str]
    scores: np.ndarray
    betas: np.ndarray
    notes: list[str]


def sensitivities(firms: Firms, synthetic: Synthetic, least_weeks: int) -> Sensitivities:
    """Each firm's returns on a constant and all the synthetic factors together."""
    kept: dict[str, np.ndarray] = {}
    for group, scores in synthetic.scores.items():
        if not (kept and regress(scores, *kept.values()).r2 > _REDUNDANT_R2):
            kept[group] = scores
    design = np.column_stack([np.ones(firms.returns.shape[1]), *kept.values()])
    needed = max(least_weeks, 2 * design.shape[1])
    betas = _slopes(firms.returns, design, needed)

    rule = f"{needed} weeks in common with all of the synthetic factors"
    unfitted = np.isnan(betas[:, 0])
    if unfitted.all():
        raise Skipped(f"needs {rule}; set fewer groups in credit_studies.indicator_groups")
    notes = left_out(sorted(synthetic.scores.keys() - kept), "a combination of other groups")
    notes += left_out(firms.shares["ticker"][unfitted], f"needs {rule}")
    return Sensitivities(list(kept), design[:, 1:].T, betas, notes)


def _slopes(returns: np.ndarray, design: np.ndarray, needed: int) -> np.ndarray:
    """Firms with the same gaps share one least-squares solve."""
    used = ~np.isnan(returns) & ~np.isnan(design).any(axis=1)
    alike: dict[bytes, list[int]] = {}
    for firm, weeks in enumerate(used):
        alike.setdefault(weeks.tobytes(), []).append(firm)
    slopes = np.full((len(returns), design.shape[1] - 1), np.nan)
    for rows in alike.values():
        weeks = used[rows[0]]
        if weeks.sum() >= needed:
            solution, _, rank, _ = np.linalg.lstsq(design[weeks], returns[rows][:, weeks].T)
            if rank == design.shape[1]:
                slopes[rows] = solution[1:].T
    return slopes


def firm_sensitivities(firms: Firms, found: Sensitivities) -> StudyTable:
    rows = pd.DataFrame(
        {
            "ticker": np.repeat(firms.shares["ticker"].to_numpy(), len(found.groups)),
            "indicator_group": found.groups * len(firms.shares),
            "beta": found.betas.ravel(),
        }
    )
    return StudyTable(rows.dropna().reset_index(drop=True), found.notes)


def sensitivity_correlations(firms: Firms, found: Sensitivities) -> StudyTable:
    """Table 9: across a peer group's firms, each share's correlation with each |beta|.

    A link needs betas that are more than noise, and a correlation that so many firms would not
    give by chance. Hence the larger of two p-values.
    """
    rows, too_small = [], []
    for name, members in firms.groups().items():
        fitted = members[~np.isnan(found.betas[members, 0])]
        if len(fitted) < LEAST_PAIRS:
            too_small.append(name)
            continue
        shares = firms.shares.iloc[fitted][list(COMPONENTS)].to_numpy()
        matrix = correlations(shares.T, np.abs(found.betas[fitted]).T)
        flipped = link_p_values(shares.T, firms.returns[fitted], found.scores)
        rows += [
            {
                "peer_group": name,
                "component": COMPONENTS[i],
                "indicator_group": found.groups[j],
                "firms": len(fitted),
                "correlation": r,
                "p_value": np.maximum(flipped[i, j], correlation_p_value(r, len(fitted))),
            }
            for (i, j), r in np.ndenumerate(matrix)
        ]
    return table(rows, left_out(too_small, f"a correlation needs {LEAST_PAIRS} firms"))
