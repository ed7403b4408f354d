import io

import pandas as pd
import pytest

from risk_pipeline._errors import InputError
from risk_pipeline.commands.check import check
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
    assert len(told.splitlines()) < 15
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
