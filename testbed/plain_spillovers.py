"""Baruník and Křehlík's bands, term by term as they are written."""

import numpy as np


def plain_bands(coefficients, covariance, terms=100):
    n_series = len(covariance)
    moving = [np.eye(n_series)]
    for step in range(1, terms):
        lags = range(1, min(step, len(coefficients)) + 1)
        moving.append(sum(coefficients[lag - 1] @ moving[step - lag] for lag in lags))
    spectra = abs(np.fft.fft(moving, axis=0) @ covariance) ** 2 / np.diag(covariance)
    spectra /= spectra.sum(axis=(0, 2))[:, None]
    folded = np.minimum(np.arange(terms), terms - np.arange(terms))
    bands = (folded >= 20, (folded >= 5) & (folded <= 19), folded <= 4)
    tables = [spectra[band].sum(axis=0) for band in bands]
    return np.array([table.sum(axis=1) - np.diag(table) for table in tables])


def sparse_system(seed, n_series, per_equation=4, lags=3):
    """Stable, since each equation's coefficients sum to less than 1 in size."""
    rng = np.random.default_rng(seed)
    coefficients = np.zeros((lags, n_series, n_series))
    for equation in range(n_series):
        at = rng.integers(lags, size=per_equation), rng.integers(n_series, size=per_equation)
        coefficients[at[0], equation, at[1]] = rng.uniform(-0.9, 0.9, per_equation) / per_equation
    shocks = rng.normal(size=(150, n_series)) + rng.normal(size=(150, 1))
    return coefficients, shocks.T @ shocks / 150
