import io

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.commands.check import check
from risk_pipeline.core.errors import InputError
from risk_pipeline_tests.inputs.files import SPREADS, write
from risk_pipeline_tests.inputs.test_cases import CASES


@pytest.fixture
def checked(tmp_path, capsys):
    def run(files, show=None, output=None):
        write(tmp_path, files)
        check(tmp_path, show, output)
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("case", "kind"), [("german_excel", "cds"), ("yfinance_download", "equities")]
)
def test_show_prints_only_the_rows(capsys, case, kind):
    check(CASES / case, kind, None)
    shown = pd.read_csv(io.StringIO(capsys.readouterr().out))
    pd.testing.assert_frame_equal(shown, pd.read_csv(CASES / case / "expected.csv"), rtol=1e-9)


def test_show_for_months(checked):
    files = {
        "equities_monthly/a.csv": "month,ticker,ret\n200809,0700,-0.1\n",
        "cds/bad.csv": "junk",
    }
    assert checked(files, "equities_monthly") == "date,ticker,simple_return\n2008-09-01,0700,-0.1\n"


def test_it_tells_what_each_file_was_taken_for(checked):
    told = checked(
        {
            "cds/a.csv": "Date;A;[bold]B\n13/10/2014;0,83;1,41\n14/10/2014;0,85;0\nMean;1;1\n",
            "cds/b.csv": "Date,A\n2014-10-14,86\n",
            "firms.csv": "ticker,sector\nA,Energy\n",
            "portfolio.csv": "ticker\nZ\n",
            "equity/a.csv": SPREADS,
        }
    )
    for words in (
        "cds/a.csv: text with semicolons in utf-8; wide",
        "spreads in percent (by size); dates 2014-10-13 to 2014-10-14 (day first); 2 series",
        "dropped: 1 with no date",
        "decimal comma",
        "replaced by a later file: 1 value, by cds/b.csv",
        "excluded: 1 value of [bold]B: the spread is zero",
        "no sector for 1 ticker (add them to firms.csv): [bold]B",
        "In portfolio but with no data in equities/: Z",
        "has that name: equity",
        "network: skipped",
    ):
        assert words in told


@pytest.mark.parametrize(
    ("days", "verdict"), [(23, "not yet: needs 23 days of returns, has 22"), (24, "long enough")]
)
def test_history_is_held_against_the_settings(checked, days, verdict):
    dates = pd.bdate_range("2014-01-06", periods=days).strftime("%Y-%m-%d")
    prices = "Date,A,B\n" + "".join(f"{date},{10 + n},{50 - n}\n" for n, date in enumerate(dates))
    told = checked(
        {
            "equities/a.csv": prices,
            "cds/a.csv": prices,
            "risk.toml": "[network]\nwindow_days = 20\n",
        }
    )
    verdicts = dict(line.split(None, 1) for line in told.partition("History\n")[2].splitlines())
    assert verdicts["portfolio_risk"].startswith(verdict)
    assert verdicts["global_risk_factor"].startswith("not yet: needs 42 weeks of returns, has 4")
    assert verdicts["firm_decompositions"].startswith("not yet: needs 84 weeks")


def test_many_like_files_take_a_few_lines_and_nothing_is_written(checked, tmp_path):
    days = pd.bdate_range("2014-01-06", periods=200).strftime("%Y-%m-%d")
    files = {
        f"cds/{day}.csv": f"date,ticker,spread\n{day},A,{80 + n}\n" for n, day in enumerate(days)
    }
    told = checked(files, output=tmp_path / "output")
    assert "200 files, cds/2014-01-06.csv to" in told
    assert len(told.partition("\n\n")[0].splitlines()) == 4 and told.count(".csv") == 3
    assert [path.name for path in tmp_path.iterdir()] == ["cds"]


def test_every_bad_part_is_reported_and_the_good_ones_described(checked, capsys):
    with pytest.raises(InputError) as caught:
        checked(
            {"cds/a.csv": SPREADS, "macro/b.csv": "junk", "portfolio.csv": "ticker,weight\nA,x\n"}
        )
    assert [line[:11] for line in str(caught.value).splitlines()] == ["macro/b.csv", "portfolio.c"]
    assert "cds: 4 rows" in capsys.readouterr().out


@pytest.mark.parametrize("show", [None, "cds"])
def test_a_missing_or_empty_folder_is_bad_input(tmp_path, show):
    with pytest.raises(InputError, match="no such folder"):
        check(tmp_path / "absent", show, None)
    with pytest.raises(InputError, match="no data"):
        check(tmp_path, show, None)


def test_it_lists_what_will_be_screened_and_the_most_extreme_kept(checked):
    days = pd.bdate_range("2014-01-06", periods=120, name="Date")
    moves = np.random.default_rng(0).normal(0, 0.01, (120, 6))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, list("ABCDEF"))
    prices.loc["2014-05-06", "B"] *= 5
    prices.loc["2014-04-01":, "C"] *= 0.7
    text = prices.to_csv(float_format="%.2f")
    lines = checked({"equities/a.csv": text, "cds/a.csv": text}).splitlines()
    told = dict(
        line.strip().split(": ", 1) for line in lines if "screened" in line or "kept" in line
    )
    assert told["daily returns, 2 values screened as false"].count("B 2014-05-0") == 2
    assert told["daily returns, the most extreme kept"].startswith("C 2014-04-01 -")
    assert told["spreads, 1 value screened as false"].startswith("B 2014-05-06")
    assert told["spreads, the most extreme kept"].startswith("C 2014-04-01")


def test_market_values_and_accounts_in_different_units_are_refused(checked):
    with pytest.raises(InputError, match=r"market_caps/a\.csv.*money_unit"):
        checked(
            {
                "equities/a.csv": "Date,A,B\n2014-03-28,10,20\n2014-03-31,11,19\n",
                "market_caps/a.csv": "Date,A,B\n2014-03-28,9e9,7e9\n2014-03-31,9.9e9,6.6e9\n",
                "balance_sheets/a.csv": "date,ticker,assets,equity\n"
                "2013-12-31,A,90000,8000\n2013-12-31,B,60000,6500\n",
            }
        )
