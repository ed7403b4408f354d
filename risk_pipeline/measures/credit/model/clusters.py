"""Firms whose idiosyncratic parts move together, so that those parts are not really their own."""

import numpy as np
import scipy

from .linear import centred

# Over 104 weeks this is five standard errors, which chance alone hardly reaches among 2,000 firms.
_LEAST_CORRELATION = 0.5
_LEAST_STANDARD_ERRORS = 5
# One wild week that two firms share would otherwise make their correlation.
_CLIPPED_DEVIATIONS = 2.5
_NAMES_SHOWN = 8
_FIRMS_AT_ONCE = 512


def clusters(tickers: np.ndarray, residuals: np.ndarray) -> dict[str, np.ndarray]:
    """Each firm's `cluster` and `own_correlation`, from (n_firms, n_weeks) residuals."""
    n_firms, n_weeks = residuals.shape
    own = np.nan_to_num(residuals)
    bound = _CLIPPED_DEVIATIONS * np.sqrt((own**2).mean(axis=1, keepdims=True))
    own = centred(np.clip(residuals, -bound, bound))
    # A firm that its factors explain wholly has only rounding errors left.
    own /= np.where(bound > 1e-9, np.linalg.norm(own, axis=1, keepdims=True), np.inf)
    least = max(_LEAST_CORRELATION, np.tanh(_LEAST_STANDARD_ERRORS / np.sqrt(n_weeks - 3)))
    closest, pairs = np.full(n_firms, np.nan), []
    for start in range(0, n_firms, _FIRMS_AT_ONCE):
        correlations = own[start : start + _FIRMS_AT_ONCE] @ own.T
        np.fill_diagonal(correlations[:, start:], -1)
        highest = correlations.max(axis=1)
        linked = np.flatnonzero(highest >= least)
        closest[start + linked] = highest[linked]
        rows, columns = np.nonzero(correlations[linked] >= least)
        pairs.append([start + linked[rows], columns])
    names = np.full(n_firms, None, dtype=object)
    if (edges := np.concatenate(pairs, axis=1)).size:
        graph = scipy.sparse.coo_array(
            (np.ones(edges.shape[1]), tuple(edges)), shape=(n_firms, n_firms)
        )
        _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
        for label in np.unique(labels[edges[0]]):
            members = tickers[labels == label]
            more = f" and {len(members) - _NAMES_SHOWN} more" * (len(members) > _NAMES_SHOWN)
            names[labels == label] = ", ".join(members[:_NAMES_SHOWN]) + more
    return {"cluster": names, "own_correlation": closest}
