"""All of yfinance runs here but its one method that sends a request, so Yahoo is never contacted.

The answers are the JSON that `yfinance.scrapers.history` and `yfinance.utils.parse_quotes` read.
"""

import json
from datetime import UTC, date, datetime
from types import SimpleNamespace

import pandas as pd
import pytest

from risk_pipeline.operation_settings import Source
from risk_pipeline.sources import yahoo
from risk_pipeline.sources.attempts import PullError

yfinance = pytest.importorskip("yfinance", reason="the yahoo extra is not installed")

DOWN = "<html>Will be right back</html>"
UNKNOWN = json.dumps({"chart": {"result": None, "error": {"description": "No data found"}}})


def chart(zone, adjusted):
    opens = pd.bdate_range("2023-01-09", periods=len(adjusted), tz=zone) + pd.Timedelta(hours=10)
    meta = {"instrumentType": "EQUITY", "exchangeTimezoneName": zone, "currency": "USD"}
    quote = dict.fromkeys(["open", "high", "low", "close", "volume"], [77] * len(adjusted))
    result = {
        "meta": meta | {"validRanges": ["1d", "max"], "priceHint": 2},
        "timestamp": [int(moment.timestamp()) for moment in opens],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted}]},
    }
    return json.dumps({"chart": {"result": [result], "error": None}})


@pytest.fixture
def answers(monkeypatch, tmp_path):
    """By ticker, the answers in turn to a request for its history. The last one repeats."""
    answers = {}

    def request(_, url, *, params=None, **__):
        turns = answers.get(url.rpartition("/")[2], [UNKNOWN])
        answer = turns.pop(0) if len(turns) > 1 and "period1" in params else turns[-1]
        if isinstance(answer, Exception):
            raise answer
        reply = {"text": answer, "json": lambda: json.loads(answer)}
        return SimpleNamespace(url=url, raise_for_status=lambda: None, **reply)

    monkeypatch.setattr(yfinance.data.YfData, "_make_request", request)
    yfinance.set_tz_cache_location(str(tmp_path))
    yfinance.data.YfData.cache_get.cache_clear()
    return answers


def pull(*tickers, start=None):
    source = Source(file="equities/yahoo.csv", tickers=tickers, start=start)
    return yahoo.prices(source, None, date(2023, 1, 16), replace=False)


@pytest.mark.parametrize("start", [None, date(2023, 1, 1)])
def test_adjusted_closes_arrive_unrounded_on_their_exchanges_days(answers, start):
    answers["JPM"] = [chart("America/New_York", [50.123456, None, 51.5])]
    answers["BHP.AX"] = [chart("Australia/Sydney", [40.25, 41.0])]  # It opens on UTC's day before.
    download = pull("JPM", "BHP.AX", "TYPO", start=start)
    assert download.csv.decode().split() == [
        "date,ticker,adj_close",
        "2023-01-09,BHP.AX,40.25",
        "2023-01-10,BHP.AX,41.0",
        "2023-01-09,JPM,50.123456",
        "2023-01-11,JPM,51.5",
    ]
    assert [gap[:26] for gap in download.gaps] == ["TYPO: Yahoo gave no prices"]


@pytest.mark.parametrize("first", [DOWN, UNKNOWN, yfinance.exceptions.YFRateLimitError()])
def test_a_later_attempt_asks_again(answers, first):
    answers["JPM"] = [first, first, chart("America/New_York", [50.0, 51.0])]
    assert not pull("JPM").gaps


def test_a_rate_limit_is_named(answers):
    answers["JPM"] = [yfinance.exceptions.YFRateLimitError()]
    with pytest.raises(PullError, match="rate limit"):
        pull("JPM")


def test_from_sydney_new_yorks_unfinished_day_is_left_out(answers, monkeypatch):
    # On Friday morning in Sydney, Thursday has ended there and is under way in New York.
    monkeypatch.setattr(yahoo, "_now", lambda: datetime(2023, 1, 12, 20, tzinfo=UTC))
    answers["JPM"] = [chart("America/New_York", [50.0, 51.0, 52.0, 53.0])]
    answers["BHP.AX"] = [chart("Australia/Sydney", [40.0, 41.0, 42.0, 43.0])]
    source = Source(file="equities/yahoo.csv", tickers=("JPM", "BHP.AX"))
    rows = yahoo.prices(source, None, date(2023, 1, 13), replace=False).csv.decode().split()
    assert (rows[4], rows[-1]) == ("2023-01-12,BHP.AX,43.0", "2023-01-11,JPM,52.0")
