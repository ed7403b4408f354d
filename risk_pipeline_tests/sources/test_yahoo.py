"""Yahoo is never contacted. The library's own `download` runs, over a stand-in for one ticker's
request that answers as `yfinance.scrapers.history` does."""

import sys
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from risk_pipeline import InputError
from risk_pipeline.commands import sources
from risk_pipeline.commands.sources import yahoo
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.updater import Listener
from risk_pipeline.sources import pull_all
from risk_pipeline_tests.running import query

yfinance = pytest.importorskip("yfinance", reason="the yahoo extra is not installed")

TICKERS = ["JPM", "NA", "0700.HK"]
FILE = "equities/yahoo.csv"


def closes(ticker, days=30):
    steps = np.random.default_rng(TICKERS.index(ticker)).normal(0, 0.01, days)
    zone = "Asia/Hong_Kong" if ticker.endswith(".HK") else "America/New_York"
    index = pd.bdate_range("2023-01-02", periods=days, tz=zone, name="Date")
    return pd.Series(50 * np.exp(steps.cumsum()), index)


@pytest.fixture
def served(monkeypatch):
    """By ticker: its adjusted closes, an error to raise, or a list of such answers in turn."""
    served = SimpleNamespace(answers={ticker: closes(ticker) for ticker in TICKERS}, asked=[])

    class Ticker:
        def __init__(self, ticker):
            self.ticker, self._price_history = ticker, SimpleNamespace(_last_error=None)

        def history(self, *, end, auto_adjust, **_):
            served.asked.append(self.ticker)
            answer = served.answers.get(self.ticker)
            answer = answer.pop(0) if isinstance(answer, list) else answer
            if isinstance(answer, Exception):
                raise answer
            if answer is None:
                self._price_history._last_error = "possibly delisted; no timezone found"
                return yfinance.utils.empty_df()
            assert not auto_adjust
            adjusted = answer[answer.index.date < date.fromisoformat(end)].astype("float32")
            unadjusted = dict.fromkeys(["Open", "High", "Low", "Close"], 77.0)
            return pd.DataFrame({**unadjusted, "Adj Close": adjusted.astype(float), "Volume": 9})

    monkeypatch.setattr(yfinance.multi, "Ticker", Ticker)
    return served


@pytest.fixture
def folder(served, tmp_path):
    (tmp_path / "risk.toml").write_text(f"[[sources]]\nfile = '{FILE}'\ntickers = {TICKERS}")
    assert not pull(tmp_path).problems
    served.asked.clear()
    return tmp_path


def pull(folder, today=None, **options):
    (done,) = pull_all(load_context(folder, today=today), Listener(), **options)
    return done


def assert_returns_are_true(folder, days):
    rows = load_context(folder).rows("equities")
    for ticker, count in zip(TICKERS, days, strict=True):
        own, truth = rows[rows["ticker"] == ticker], closes(ticker, count).pct_change().dropna()
        assert list(own["date"].dt.date) == list(truth.index.date)
        np.testing.assert_allclose(own["simple_return"], truth, atol=3e-7)  # single precision


def test_one_command_sets_up_a_folder_and_runs_on_it(served, tmp_path, capsys):
    folder = tmp_path / "new"
    assert yahoo(folder, None, ["jpm,NA", "0700.hk", "TYPO"], date(2023, 1, 1)) == 0
    assert_returns_are_true(folder, [30, 30, 30])
    assert query(folder / "output", "SELECT count(*) FROM raw_equity_returns") == [(87,)]
    assert "TYPO: Yahoo gave no prices" in capsys.readouterr().out
    assert "TYPO: Yahoo gave no prices" in (folder / "output/report.html").read_text()
    with pytest.raises(InputError, match=r"already has a risk\.toml"):
        yahoo(folder, None, ["JPM"], None)


def test_a_delisted_ticker_keeps_its_history_while_the_others_go_on(served, folder):
    served.answers = {ticker: closes(ticker, 35) for ticker in TICKERS[1:]}
    (problem,) = pull(folder).problems
    assert "JPM: Yahoo gave no prices" in problem
    assert served.asked == [*TICKERS, "JPM", "JPM"]
    assert_returns_are_true(folder, [30, 35, 35])

    (folder / "risk.toml").write_text((folder / "risk.toml").read_text().replace("'JPM', ", ""))
    assert not pull(folder).problems
    assert_returns_are_true(folder, [30, 35, 35])
    pull(folder, replace=True)
    assert "JPM" not in (folder / FILE).read_text()


def test_replace_keeps_the_history_of_a_ticker_that_was_rate_limited(served, folder):
    served.answers["NA"] = yfinance.exceptions.YFRateLimitError()
    served.answers["JPM"] = closes("JPM", 20)
    assert "rate limit" in pull(folder, replace=True).problems[0]
    assert_returns_are_true(folder, [20, 30, 30])


def test_replace_can_be_kept_to_one_source(served, folder):
    source = "[[sources]]\nfile = '{}'\ntickers = ['JPM']\n"
    (folder / "risk.toml").write_text(source.format(FILE) + source.format("market_index/a.csv"))
    assert sources.pull(folder, None, replace=True, only="market_index\\a.csv") == 0
    assert (folder / "market_index/a.csv").exists()
    assert_returns_are_true(folder, [30, 30, 30])
    with pytest.raises(InputError, match=f"Choose from {FILE}"):
        sources.pull(folder, None, only="yahoo.csv")


def test_a_rate_limit_ends_the_attempt_and_the_next_takes_up_the_rest(served, folder):
    served.answers = {ticker: closes(ticker, 35) for ticker in TICKERS}
    served.answers["NA"] = [yfinance.exceptions.YFRateLimitError(), closes("NA", 35)]
    assert not pull(folder).problems
    assert served.asked == ["JPM", "NA", "NA", "0700.HK"]
    assert_returns_are_true(folder, [35, 35, 35])


@pytest.mark.parametrize(
    ("answer", "words", "requests"),
    [
        (yfinance.exceptions.YFRateLimitError(), "rate limit", 3),
        (ConnectionError("no route"), "no connection", 9),
        (None, "no prices", 9),
        (closes("JPM") * np.nan, "no prices", 9),
        (closes("JPM", 20), "ends before the stored one", 3),
        (closes("JPM", 60)[40:], "shares no day", 3),
    ],
)
def test_a_bad_answer_leaves_the_file_as_it_was(served, folder, answer, words, requests):
    good = (folder / FILE).read_bytes()
    served.answers = dict.fromkeys(TICKERS, answer)
    assert words in pull(folder).problems[0]
    assert len(served.asked) == requests
    assert (folder / FILE).read_bytes() == good


def test_days_that_yahoo_drops_are_kept_at_the_scale_of_a_later_dividend(served, folder):
    after_a_dividend = closes("JPM", 35) * 0.97
    served.answers["JPM"] = after_a_dividend.drop(after_a_dividend.index[[0, 1, 2, 17, 29]])
    assert not pull(folder).problems
    assert_returns_are_true(folder, [35, 30, 30])


def test_an_index_comes_from_yahoo_too(served, tmp_path):
    served.answers["^GSPC"] = closes("JPM")
    source = "[[sources]]\nfile = 'market_index/yahoo.csv'\ntickers = ['^GSPC']"
    (tmp_path / "risk.toml").write_text(source)
    assert not pull(tmp_path).problems
    assert load_context(tmp_path).rows("market_index")["date"].max() == pd.Timestamp("2023-02-10")


def test_todays_unfinished_price_is_left_out(served, folder):
    pull(folder, today=date(2023, 1, 11), replace=True)
    assert_returns_are_true(folder, [7, 7, 7])


def test_without_the_extra_the_pull_says_how_to_get_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    assert "risk-pipeline[yahoo]" in pull(folder).problems[0]
