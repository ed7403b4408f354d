"""Simulated prices, and nonsense to call them by."""

import numpy as np
import pandas as pd

_ALPHABETS = ("bcdfghjkmqvwxz", "BCDFGHJKMQVWXZ", "бвгджзклмнпф", "ξψζθλπ", "甲乙丙丁戊己庚")


def days(count):
    return pd.Index(pd.bdate_range("2014-10-13", periods=count).strftime("%Y-%m-%d"), name="date")


def nonsense(random, count):
    letters = list(_ALPHABETS[random.integers(len(_ALPHABETS))])
    names = set()
    while len(names) < count:
        names.add("".join(random.choice(letters, random.integers(3, 8))))
    return random.permutation(sorted(names)).tolist()


def stocks(random, count, names, levels=None, correlation=0.5):
    common, own = random.normal(size=(count, 1)), random.normal(size=(count, len(names)))
    steps = 0.015 * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
    levels = random.uniform(10, 200, len(names)) if levels is None else levels
    return pd.DataFrame(levels * np.exp(steps.cumsum(axis=0)), days(count), names).round(2)


def one_stock(random, count):
    """A stock's fields, from 30 steps a day. A night is as long as five of them."""
    steps = random.normal(0, 0.003, (count, 30))
    steps[:, 0] *= np.sqrt(5)
    path = (random.uniform(20, 200) * np.exp(steps.cumsum())).reshape(count, 30).round(2)
    close = pd.Series(path[:, -1], days(count))
    volume = random.lognormal(random.uniform(10, 16), 0.4, count).round()
    fields = {"open": path[:, 0], "high": path.max(axis=1), "low": path.min(axis=1), "close": close}
    fields |= {"volume": volume, "turnover": (volume * close).round(2)}
    fields |= {"mean": path.mean(axis=1).round(2), "previous": close.shift()}
    fields |= {"change": (100 * close.pct_change()).round(2), "yield": (150 / close).round(4)}
    return pd.DataFrame(fields)
