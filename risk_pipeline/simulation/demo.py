"""Writes the simulated market as an ordinary data folder."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from risk_pipeline.core.errors import InputError
from risk_pipeline.simulation import (
    credit,
    economy,
    equities,
    firms,
    funds,
    indicators,
    listings,
    stocks,
)
from risk_pipeline.simulation.owned_folder import write_owned
from risk_pipeline.simulation.sizes import DEMO, MarketSize

MARKER = "SIMULATED.txt"
_NOTICE = """\
Everything in this folder is SIMULATED. The firms are fictional, and no number is market data.

`risk-pipeline demo` wrote it, and adds the new weeks each time it runs. It leaves alone any file
that you edit or add. While this file is here, the report carries a banner that says "simulated".
"""


def write_demo(folder: Path, today: date, size: MarketSize = DEMO) -> None:
    """Bring the folder up to the last complete week before `today`.

    A later `today` adds rows and changes none. Files that the user edited or added are left alone.
    """
    try:
        write_owned(folder, _files(size, economy.last_complete_sunday(today)))
    except OSError as error:
        raise InputError(
            f"Cannot write the demo to {folder}: {error.strerror}. "
            "Name a folder that you can write to, on a disk with room."
        ) from error


def _files(size: MarketSize, last: date) -> Iterator[tuple[str, bytes]]:
    """A year of one market at a time, which bounds the memory needed."""
    yield MARKER, _NOTICE.encode()
    yield "risk.toml", _settings(size).encode()
    listed = firms.listed_firms(size).assign(cds_ticker=listings.cds_tickers(size))
    if size.has_funds:
        listed["currency"] = funds.PRICE_CURRENCY
    everyone = [firms.with_sovereigns(firms.cds_firms(size)), listed, firms.monthly_firms(size)]
    yield "firms.csv", _frame_csv(pd.concat(everyone))
    yield "portfolio.csv", _frame_csv(equities.portfolio(size))
    yield "credit_positions.csv", _frame_csv(credit.positions(size))
    for prefix, years in (
        ("cds/spreads", credit.quotes_by_year(size, last)),
        ("equities/prices", listings.with_ranges(size, equities.prices_by_year(size, last))),
        ("market_caps/values", listings.market_caps_by_year(size, last)),
        ("equities_monthly/returns", stocks.returns_by_year(size, last)),
    ):
        for year, table in years:
            if table.num_rows:
                yield f"{prefix}_{year}.csv", _table_csv(table)
    if last >= size.cds_start:
        yield "indicators/markets.csv", _frame_csv(indicators.daily_indicators(size, last))
    for name, frame in (
        ("macro/quarterly.csv", indicators.quarterly_macro(size, last)),
        ("market_index/index.csv", listings.market_index(size, last)),
        ("balance_sheets/quarters.csv", listings.balance_sheets(size, last)),
    ):
        if len(frame):
            yield name, _frame_csv(frame)
    if size.has_funds and len(held := funds.holdings(size, last)):
        yield "holdings/funds.csv", _frame_csv(held)
        yield "fx/rates.csv", _frame_csv(funds.exchange_rates(size, last).reset_index())
    if size.has_funds:
        unquoted = listed.loc[listed["cds_ticker"].isna(), "ticker"].iloc[-1]
        if len(swaps := credit.fund(size, last, unquoted)):
            yield "holdings/credit_fund.csv", _frame_csv(swaps)


def _frame_csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False, lineterminator="\n").encode()


def _table_csv(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    sink.write(",".join(table.column_names).encode() + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(table, sink, options)
    return sink.getvalue().to_pybytes()


def _settings(size: MarketSize) -> str:
    indices = {name: indicators.sector_index_name(name) for name in firms.SECTORS[: size.sectors]}
    sector_indices = "\n".join(f'"{sector}" = "{index}"' for sector, index in indices.items())
    sector_groups = "\n".join(f'{index} = "equity"' for index in indices.values())
    # A year's window would leave a shorter market with no firm measures in its crisis.
    is_short = (size.crisis_start - size.equities_start).days < 365
    shorter = "[systemic]\nwindow_days = 126\n\n[stress_index]\nmin_weeks = 26\n\n" * is_short
    return f"""\
# Settings for the simulated market. Edit them freely: the demo then leaves this file alone.

[credit_studies]
credit_index = "credit_index"

[credit_studies.sector_equity_indices]
{sector_indices}

[credit_studies.indicator_groups]
equity_index = "equity"
equity_volatility = "risk aversion"
short_rate = "interest rates"
term_spread = "interest rates"
exchange_rate = "currency"
{sector_groups}

[credit_studies.indicator_transforms]
equity_index = "log_difference"
equity_volatility = "log_difference"
exchange_rate = "log_difference"
short_rate = "difference"
term_spread = "difference"

{shorter}{funds.SETTINGS + credit.FUND_LIMITS if size.has_funds else ""}[[limits]]
figure = "factor_share"
max = 0.85

[[limits]]
figure = "sector_r2"
item = "Financials"
max = 0.85

[[limits]]
figure = "systematic_risk"
max = 1.25

[[limits]]
figure = "asset_share"
max = {min(3 / size.assets, 0.9):.2f}

[[limits]]
figure = "idiosyncratic_var"
item = "All"
max = 0.22
"""
