import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import is_stable

from risk_pipeline.measures.network.model.stability import is_explosive


def test_random_sparse_systems_are_judged_as_statsmodels_judges_them():
    random = np.random.default_rng(0)
    verdicts = []
    for _ in range(300):
        shape = (random.integers(1, 4), *[random.integers(2, 12)] * 2)
        coefficients = random.normal(0, 0.7, shape) * (random.random(shape) < random.random() / 3)
        verdicts.append(is_explosive(coefficients))
        assert verdicts[-1] == (not is_stable(coefficients))
    assert 50 < sum(verdicts) < 250


@pytest.mark.parametrize(("radius", "explosive"), [(0.999999, False), (1.000001, True), (9, True)])
def test_a_rotation_is_explosive_from_a_radius_of_one(radius, explosive):
    cosine, sine = np.cos(1.0), np.sin(1.0)
    assert is_explosive(radius * np.array([[[cosine, -sine], [sine, cosine]]])) is explosive


def test_a_unit_root_is_explosive_and_a_chain_without_feedback_is_not():
    assert is_explosive(np.array([[[1.0, 0], [0, 0]]]))
    assert not is_explosive(100 * np.eye(5, k=1)[None])
    assert not is_explosive(np.zeros((3, 4, 4)))
