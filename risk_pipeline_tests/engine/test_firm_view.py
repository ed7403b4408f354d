"""Linking a firm's CDS and stock, and the view that rests on it."""

import pandas as pd
import pytest

from risk_pipeline.market.links import link_firms
from risk_pipeline_tests.running import edit_csv, query, update


def listed(*rows):
    return pd.DataFrame(rows, columns=["ticker", "cds_ticker", "equity_ticker"])


@pytest.mark.parametrize(
    ("cds", "stocks", "rows", "expected", "problem"),
    [
        (["aig", "GE"], ["AIG"], [], {"aig": "AIG", "GE": "GE"}, None),
        (["CINC"], ["C"], [("C", "cinc", None)], {"CINC": "C"}, None),
        (["CINC"], ["C"], [("CINC", None, "C"), ("C", "CINC", None)], {"CINC": "C"}, None),
        (["CINC"], ["C"], [("Citi", "CINC", "C")], {"CINC": "C"}, None),
        # A namesake of either side is another firm.
        (["C", "CINC"], ["C"], [("C", "CINC", None)], {"C": "C (CDS)", "CINC": "C"}, None),
        (["C"], ["C", "CIT"], [("C", None, "CIT")], {"C": "CIT"}, None),
        (["C"], ["C"], [("C", None, "CIT")], {"C": "C (CDS)"}, "have no stock CIT"),
        (["A", "B"], ["S"], [("B", None, "S"), ("A", None, "S")], {"A": "S", "B": "B"}, "already"),
        (["CINC"], [], [("C", "CINC", None)], {"CINC": "CINC"}, None),
    ],
)
def test_links(cds, stocks, rows, expected, problem):
    links = link_firms(cds, stocks, listed(*rows))
    assert links.firm_of_cds == expected
    assert [problem in sentence for sentence in links.problems] == ([True] if problem else [])


def test_the_view_has_each_tables_figure_on_one_row(tiny_folder):
    output = tiny_folder / "output"
    ((firm, cds, *found),) = query(
        output,
        """SELECT firm, cds_ticker, spread_bp, systemic, cds_net, risk_share, volatility_net
           FROM firm_measures WHERE week = '2023-09-11' AND cds_ticker <> equity_ticker
           ORDER BY firm LIMIT 1""",
    )
    sources = [
        ("spread_bp FROM raw_cds_spreads WHERE date = '2023-09-15'", cds),
        ("systemic FROM firm_decompositions WHERE true", cds),
        ("net FROM network_nodes WHERE network = 'cds'", cds),
        ("share FROM risk_contributions WHERE date = '2023-09-15' AND method = 'covariance'", firm),
        ("net FROM network_nodes WHERE network = 'volatility'", firm),
    ]
    for value, (source, ticker) in zip(found, sources, strict=True):
        assert query(output, f"SELECT {source} AND week = '2023-09-11' AND ticker = ?", ticker) == [
            (value,)
        ]
    assert not query(output, "SELECT 1 FROM firm_measures GROUP BY week, firm HAVING count(*) > 1")


def test_a_link_that_cannot_be_made_is_noted(market):
    output = market / "output"
    linked = "SELECT count(*) FROM firm_links WHERE cds_ticker <> equity_ticker"
    assert query(output, linked) != [(0,)]
    edit_csv(
        market / "firms.csv",
        lambda rows: rows.assign(cds_ticker=rows["cds_ticker"].str.replace(r".$", "?", regex=True)),
    )
    update(market, only="network", report=False)
    assert query(output, linked) == [(0,)]
    ((note,),) = query(output, "SELECT note FROM partition_log WHERE asset = 'firms'")
    assert "but the inputs have no CDS" in note
