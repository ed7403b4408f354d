import numpy as np
import pytest

from risk_pipeline.measures.network.model.responses import DayModel
from risk_pipeline.measures.spillovers.model.bands import band_shares
from risk_pipeline.measures.spillovers.settings import SpilloverSettings
from testbed.plain_spillovers import plain_bands, sparse_system

SETTINGS = SpilloverSettings()


def model_of(coefficients, covariance, horizon=10):
    return DayModel(tuple(map(str, range(len(covariance)))), coefficients, covariance, horizon)


# The first is multiplied as a dense matrix, and the second as a sparse one in three blocks.
@pytest.mark.parametrize("n_series", [5, 70])
def test_bands_follow_the_formula_and_add_up_to_the_long_horizon(n_series):
    system = sparse_system(n_series, n_series)
    shares = band_shares(model_of(*system), SETTINGS)
    np.testing.assert_allclose(shares, plain_bands(*system), atol=1e-12)
    np.testing.assert_allclose(shares.sum(axis=0), model_of(*system, 100).from_others, atol=1e-12)


@pytest.mark.parametrize(("cycle_days", "band"), [(3, 0), (10, 1), (50, 2)])
def test_a_cycle_falls_in_the_band_of_its_length(cycle_days, band):
    coefficients = np.zeros((2, 2, 2))
    coefficients[:, 0, 0] = 2 * 0.97 * np.cos(2 * np.pi / cycle_days), -(0.97**2)
    coefficients[0, 1, 0] = 1
    taken = band_shares(model_of(coefficients, np.eye(2)), SETTINGS)[:, 1]
    assert taken[band] > 0.85 * taken.sum()


def test_weekly_returns_have_no_short_band_and_a_flat_spectrum_is_shared_by_width():
    noise = model_of(np.zeros((1, 2, 2)), np.ones((2, 2)))
    np.testing.assert_allclose(band_shares(noise, SETTINGS)[:, 0], [0.305, 0.15, 0.045])
    # Cycles of 10 to 20 days are j′ = 25 to 50.
    np.testing.assert_allclose(band_shares(noise, SETTINGS, 5)[:, 0], [np.nan, 0.255, 0.245])


def test_responses_that_overflow_give_no_bands():
    assert np.isnan(band_shares(model_of(np.full((1, 2, 2), 50.0), np.eye(2)), SETTINGS)).all()
