import numpy as np
import pytest

from risk_pipeline.inputs.ordering import combined, stable_order


@pytest.mark.parametrize("spread", [3, 2**20, 2**61])
def test_stable_order_is_numpys(spread):
    keys = np.random.default_rng(0).integers(-spread, spread, 500).repeat(2)[::-1]
    np.testing.assert_array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_combined_keys_sort_as_their_columns():
    columns = np.random.default_rng(0).integers(-9, 9, (3, 500)).astype(np.int8)
    np.testing.assert_array_equal(stable_order(combined(*columns)), np.lexsort(columns[::-1]))
