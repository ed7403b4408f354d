"""The same world as a data folder, with two funds of which one is the other's benchmark."""

import pandas as pd

from .funds import EUROPE, FIRMS, GLOBAL, TRADE, lines, world

SETTINGS = """
[network]
window_days = 300
folds = 3

[books.Global]
currency = "EUR"
benchmark = "Europe"

[[scenarios]]
name = "Crash"
index = -0.2
currencies = { USD = -0.1 }

[[limits]]
figure = "book_value_at_risk_20d"
max = 1
"""
# Only Europe ever holds EU2.
LATER = lines("Global", TRADE, US1=30, US2=5, UK1=9000, EUR=1000)


def write_holdings(path, *held):
    rows = pd.DataFrame([line for book in held for line in book])
    rows["type"] = rows.pop("kind").fillna("equity") if "kind" in rows else "equity"
    rows.to_csv(path, index=False)


def funds_folder(folder):
    closes, rates = world()
    for part in ("equities", "fx", "holdings"):
        (folder / part).mkdir(parents=True)
    closes.round(6).rename_axis(index="date").to_csv(folder / "equities/prices.csv")
    rates.add_prefix("EUR").add_suffix("=X").rename_axis("date").to_csv(folder / "fx/rates.csv")
    FIRMS.to_csv(folder / "firms.csv")
    write_holdings(folder / "holdings/first.csv", GLOBAL, EUROPE)
    write_holdings(folder / "holdings/second.csv", LATER)
    (folder / "risk.toml").write_text(SETTINGS)
    return folder
