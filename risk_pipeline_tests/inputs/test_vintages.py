"""A restated balance sheet counts from its own publication, and leaves earlier weeks alone."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.systemic.api import systemic_risk
from risk_pipeline_tests.inputs.files import read, refusal
from risk_pipeline_tests.measures.systemic.markets import simulated

HEADER = "date,ticker,assets,equity,published\n"


def files(*groups):
    return {
        f"balance_sheets/{number}.csv": HEADER
        + "".join(f"2021-03-31,A,{assets},90,{published}\n" for assets, published in group)
        for number, group in enumerate(groups)
    }


MAY, JULY = "2021-05-03", "2021-07-01"


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([[(1000, MAY), (1200, JULY)]], [(1000, MAY), (1200, JULY)]),
        ([[(1200, JULY), (1000, MAY), (1200, JULY)]], [(1000, MAY), (1200, JULY)]),
        ([[(1000, MAY)], [(1200, JULY)]], [(1000, MAY), (1200, JULY)]),
        ([[(1200, JULY)], [(1000, MAY)]], [(1000, MAY), (1200, JULY)]),
        ([[(1000, "")], [(1200, JULY)]], [(1000, ""), (1200, JULY)]),
        ([[(1000, ""), (1200, JULY)]], [(1000, ""), (1200, JULY)]),
        # Corrections: the same publication date, none, or one for figures that had none.
        ([[(1000, MAY), (1200, JULY)], [(1010, MAY)]], [(1010, MAY), (1200, JULY)]),
        ([[(1000, MAY), (1200, JULY)], [(1010, "")]], [(1010, "")]),
        ([[(1000, "")], [(1000, JULY)]], [(1000, JULY)]),
    ],
)
def test_each_publication_of_a_balance_sheet_is_kept(tmp_path, given, kept):
    rows = read(tmp_path, files(*given)).rows
    published = rows["published"].dt.strftime("%Y-%m-%d").fillna("")
    assert list(zip(rows["assets"], published, strict=True)) == kept


def test_two_figures_published_on_one_day_are_refused(tmp_path):
    message = refusal(tmp_path, files([(1000, MAY), (1200, MAY)]))
    assert "line 3" in message
    assert "a later date under `published`" in message


@pytest.mark.parametrize(
    ("original", "restated", "first_week"),
    [
        (MAY, JULY, "2021-07-02"),
        (None, JULY, "2021-07-02"),
        # Before the day on which the undated original is assumed to be public.
        (None, MAY, "2021-05-07"),
    ],
)
def test_srisk_uses_a_restatement_from_its_publication(original, restated, first_week):
    def debts():
        rows = systemic_risk(**given, window_days=100).firm_systemic_risk
        return rows[rows["ticker"] == "F0"].set_index("date")["debt"]

    given = simulated(firms=2, days=290)
    sheets = given["balance_sheets"]
    is_chosen = (sheets["date"] == "2021-03-31") & (sheets["ticker"] == "F0")
    sheets["published"] = pd.to_datetime(np.where(is_chosen, original, None))
    expected = debts()
    restatement = sheets[is_chosen].assign(assets=30_900.0, published=pd.Timestamp(restated))
    given["balance_sheets"] = pd.concat([restatement, sheets])
    expected[first_week:"2021-08-27"] = 30_000  # Until the next quarter is public.
    pd.testing.assert_series_equal(debts(), expected)
