"""Which profiles are one series, and what it is called. The earliest name stays."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from risk_pipeline.inputs.values.profiles import KEY_GLUE, Profile
from risk_pipeline.inputs.values.spellings import earliest_spellings


def series_names(
    profiles: Sequence[Profile], first_days: list[int], rows: dict[str, np.ndarray]
) -> list[str]:
    """Each profile's ticker. `rows` has each value's profile and day."""
    by_permno = _by_permno(profiles, first_days)
    tickers = [by_permno.get(profile.identity, profile.ticker) for profile in profiles]
    if _has_changes_under_a_code(profiles):
        last_days = np.full(len(profiles), np.iinfo(np.int32).min)
        np.maximum.at(last_days, rows["profile"], rows["day"])
        tickers = _by_red_code(profiles, first_days, last_days.tolist())
    seen = zip(first_days, tickers, strict=True)
    earliest = earliest_spellings(seen, str.casefold, lambda text: (not text.isupper(),))
    tickers = [earliest[ticker] for ticker in tickers]
    return _told_apart(tickers, profiles, rows) if any(p.keys for p in profiles) else tickers


def _by_permno(profiles: Sequence[Profile], first_days: list[int]) -> dict[str, str]:
    """A PERMNO keeps its first ticker, or is TICKER.PERMNO if another had taken that."""
    named: dict[str, str] = {}
    taken: set[str] = set()
    identified = [(day, p) for day, p in zip(first_days, profiles, strict=True) if p.identity]
    for _, profile in sorted(
        identified, key=lambda e: (e[0], e[1].identity.zfill(12), e[1].ticker)
    ):
        if profile.identity not in named:
            name = profile.ticker or profile.identity
            is_taken = name.casefold() in taken
            named[profile.identity] = f"{name}.{profile.identity}" if is_taken else name
            taken.add(name.casefold())
    return named


def _has_changes_under_a_code(profiles: Sequence[Profile]) -> bool:
    pairs = {(profile.red, profile.ticker) for profile in profiles if profile.red}
    return len(pairs) > len({red for red, _ in pairs})


def _by_red_code(
    profiles: Sequence[Profile], first_days: list[int], last_days: list[int]
) -> list[str]:
    """Join a firm's profiles across a change of ticker under one RED code, or of code under one
    ticker.

    Tickers that are quoted side by side stay apart, and one that its firm has given up is free
    for another, which is called TICKER.CODE.
    """
    spans: dict[tuple[str, str], tuple[int, int]] = {}
    for profile, first, last in zip(profiles, first_days, last_days, strict=True):
        known = spans.get((profile.ticker, profile.red), (first, last))
        spans[profile.ticker, profile.red] = min(first, known[0]), max(last, known[1])
    names: dict[tuple[str, str], str] = {}
    by_ticker: dict[str, str] = {}
    by_code: dict[str, tuple[str, int]] = {}  # the firm's name, and its last day so far
    current: dict[str, str] = {}  # each firm's latest ticker
    for (ticker, red), (first, last) in sorted(spans.items(), key=lambda e: (e[1][0], e[0])):
        name = by_ticker.get(ticker, ticker)
        if red in by_code and by_code[red][1] < first:
            name = by_code[red][0]
        elif red and red not in by_code and current.get(name, ticker) != ticker:
            name = f"{ticker}.{red}"
        names[ticker, red] = by_ticker[ticker] = name
        if red:
            current[name] = ticker
            by_code[red] = name, max(last, by_code.get(red, ("", last))[1])
    return [names[profile.ticker, profile.red] for profile in profiles]


def _told_apart(
    tickers: list[str], profiles: Sequence[Profile], rows: dict[str, np.ndarray]
) -> list[str]:
    """Series of one name that share dates get as few of their other keys as tell them apart."""
    names, alike = list(tickers), defaultdict(list)
    days = pd.Series(rows["day"]).groupby(rows["profile"]).unique()
    for code in days.index:
        alike[tickers[code]].append(code)
    for codes in (codes for codes in alike.values() if len(codes) > 1):
        keys = (
            pd.DataFrame(
                [dict(k.split("=", 1) for k in profiles[c].keys.split(KEY_GLUE)[1:]) for c in codes]
            )
            .dropna(axis=1)
            .sort_index(axis=1)
        )
        chosen = _needed_keys(keys, [days[code] for code in codes])
        for code, texts in zip(codes, keys[chosen].to_numpy(), strict=True):
            names[code] = " ".join(filter(None, [tickers[code], *texts]))
    return names


def _needed_keys(keys: pd.DataFrame, days: list[np.ndarray]) -> list[str]:
    owners = np.repeat(np.arange(len(days)), list(map(len, days)))
    cells = pd.factorize(np.concatenate(days))[0]
    codes = {column: pd.factorize(keys[column])[0][owners] for column in keys}
    chosen = set()
    while codes:
        split = {column: pd.factorize(cells * len(keys) + codes[column])[0] for column in codes}
        best = max(split, key=lambda column: split[column].max())
        if split[best].max() == cells.max():
            break
        cells = split[best]
        chosen.add(best)
    return [column for column in keys if column in chosen]
