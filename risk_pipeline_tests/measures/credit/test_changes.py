"""Why each figure moved, against the same figures on a window that is one week longer."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline_tests.measures.credit.markets import (
    all_weeks,
    changes,
    products,
    ragged_quotes,
    simulated_quotes,
)

PARTS = ["new_data", "old_data", "members"]


def headlines(results):
    factor = results["global_risk_factor"].rows.iloc[-1]
    firms = results["firm_decompositions"].rows
    r2 = results["rolling_r2"].rows["r2"]
    return [factor["value"], factor["share_1"], *r2, firms["systemic"].median()]


@pytest.mark.parametrize(("n_sectors", "matrix"), [(4, "covariance"), (1, "auto")])
def test_new_data_is_what_a_window_one_week_longer_shows(n_sectors, matrix):
    quotes = simulated_quotes(n_weeks=107, n_sectors=n_sectors)
    weeks, settings = all_weeks(quotes)[-2:], CreditSettings(factor_matrix=matrix)
    longer = settings.model_copy(
        update={"factor_window_weeks": 53, "r2_window_weeks": 53, "firm_window_weeks": 105}
    )
    stored = products(quotes, weeks, settings)
    stored["weekly_sector_returns"] = products(quotes)["weekly_sector_returns"]
    found = changes(quotes, stored, weeks[1:], settings)

    assert found["previous"].tolist() == headlines(products(quotes, weeks[:1], settings))
    assert found["value"].tolist() == headlines(products(quotes, weeks[1:], settings))
    with_new_week = headlines(products(quotes, weeks[1:], longer))
    assert (found["previous"] + found["new_data"]).tolist() == pytest.approx(with_new_week)
    assert (found["members"] == 0).all()


def test_a_crash_leaving_the_window_is_old_data():
    quotes = simulated_quotes(n_weeks=70)
    weeks = all_weeks(quotes)
    quotes.loc[quotes["week"] >= weeks[10], "spread_bp"] *= 3
    found = changes(quotes, products(quotes), weeks[62:63]).set_index("figure").loc["factor_share"]
    assert found["old_data"] < -0.1
    assert abs(found["new_data"]) < 0.01


def test_members_take_the_change_when_a_sector_joins_and_any_cut_gives_the_same_rows():
    quotes = ragged_quotes(seed=3)
    results = products(quotes)
    found = changes(quotes, results)
    total = found["previous"] + found[PARTS].sum(axis=1, skipna=False)
    assert total.to_numpy() == pytest.approx(found["value"].to_numpy(), abs=1e-11)

    factor = results["global_risk_factor"].rows
    breaks = factor.loc[factor["is_break"].fillna(False), "week"]
    share = found[found["figure"] == "factor_share"]
    assert share.loc[share["members"] != 0, "week"].tolist() == breaks.tolist() != []

    week = breaks.iloc[-1]
    known = quotes[quotes["week"] <= week].sample(frac=1, random_state=0)
    alone = changes(known, products(known), pd.DatetimeIndex([week]))
    expected = found[found["week"] == week].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, expected, check_exact=True)
    assert np.isfinite(found[PARTS]).all(axis=None)
