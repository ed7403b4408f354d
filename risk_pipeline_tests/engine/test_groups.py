"""SRISK by country across currencies and ratios, its change, and sovereigns: all by hand."""

import io
import re
from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.stress import stress
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline.measures.systemic import inputs
from risk_pipeline.measures.systemic.steps import _sources
from risk_pipeline.report import render_report
from risk_pipeline_tests.measures.systemic.markets import simulated
from risk_pipeline_tests.running import assert_same_rows, dump, update

DAY, FIRST_WEEK, CUT = "2021-03-05", date(2021, 2, 22), "2021-02-26"
FIRMS = """\
ticker,name,sector,region,country,currency,capital_ratio,kind
F0,Banco,Banks,Europe,Italy,EUR,,
F1,Vita,Insurance,Europe,Italy,EUR,7%,
F2,Thames,Banks,Europe,United Kingdom,GBp,,
F3,Hudson,Banks,North America,United States,USD,,
F4,Gone,Banks,North America,,USD,,
ITALY,Italy,,Europe,Italy,,,Sovereign
"""
SETTINGS = """
[network]
window_days = 40
folds = 3
penalties = 5

[groups]
window_weeks = 20

[systemic]
window_days = 60
currency = "eur"
capital_ratios = { europe = 0.055 }

[systemic.gdp.Italy]
series = "gdp"
unit = "billions"

[systemic.gdp.system]
series = "gdp"
unit = "billions"
currency = "USD"
annual_rate = false

[inputs]
money_unit = "millions"
"""
GIVEN = simulated(firms=5, days=134)
DAYS = GIVEN["market_caps"].index
PER_EURO = pd.DataFrame(
    {"USD": np.linspace(1.1, 1.3, len(DAYS)), "GBP": np.linspace(0.9, 0.7, len(DAYS))}, DAYS
)
SPREAD = (
    200
    + (
        5 * np.cos(np.arange(len(DAYS))) - 300 * GIVEN["returns"]["F0"].reindex(DAYS).fillna(0)
    ).cumsum()
)


def write(folder, last=DAY):
    prices = GIVEN["market_caps"] / 50
    prices.loc["2021-03-01":, "F4"] = np.nan
    sheets = GIVEN["balance_sheets"].set_index("date")
    # Like some British banks, F2 is valued in pounds and keeps its accounts in dollars.
    sheets = sheets.assign(
        assets=sheets["assets"] * 2,
        currency=np.where(sheets["ticker"] == "F2", "USD", ""),
        separate_accounts=np.where(sheets["ticker"] == "F1", 10_000, np.nan),
    )
    quarters = pd.date_range("2019-07-01", periods=7, freq="QS")
    folder.mkdir(exist_ok=True)
    for part, frame in {
        "equities": prices,
        "market_caps": GIVEN["market_caps"],
        "market_index": GIVEN["market_index"],
        "balance_sheets": sheets,
        "fx": PER_EURO.rename(columns="EUR{}=X".format),
        "cds": pd.DataFrame(
            {"ticker": "ITALY", "spread_bp": SPREAD, "name": "Rep It", "country": "ITA"}
        ),
        "macro": pd.DataFrame({"gdp": np.arange(40.0, 47)}, quarters),
    }.items():
        frame[:last].to_csv(folder / f"{part}.csv", index_label="date")
    (folder / "firms.csv").write_text(FIRMS)
    (folder / "risk.toml").write_text(SETTINGS)
    return folder


def run(folder):
    for measure in ("systemic", "groups"):
        update(folder, only=measure, start=FIRST_WEEK, report=False)
    return folder


@pytest.fixture(scope="module")
def folder(built_once):
    return built_once("countries", lambda folder: run(write(folder)))


def table(folder, name, index, day=DAY):
    return risk_pipeline.open(folder).query(f"FROM {name} WHERE date = '{day}'").set_index(index)


def by_hand(folder, day=DAY, values=None, rates=None):
    """In euros. The quarter of 2020-12-31 is public from 2021-03-01."""
    dollar, pound = 1 / PER_EURO.loc[rates or day]
    debt = 2 * (20_300 if day == DAY else 20_200) - 900
    debts = np.array([debt, debt - 0.6 * 10_000, debt * dollar, debt * dollar])
    caps = GIVEN["market_caps"].loc[day].iloc[:4] * [1, 1, pound, dollar] * (values or 1)
    ratios = np.array([0.055, 0.07, 0.055, 0.08])
    kept = 0.6 ** table(folder, "firm_systemic_risk", "ticker", day)["beta"][caps.index]
    return 1e6 * (ratios * debts - (1 - ratios) * kept * caps)


def test_a_countrys_srisk_equals_a_hand_calculation_and_groups_add_up(folder):
    expected, groups = by_hand(folder), table(folder, "group_risk", ["grouping", "name"])
    assert expected.min() > 0
    found = groups.loc["country", "srisk"][["Italy", "United Kingdom", "United States"]]
    np.testing.assert_allclose(found, [expected.iloc[:2].sum(), *expected.iloc[2:]], rtol=1e-12)
    system = table(folder, "system_risk", "date").iloc[0]
    assert (system["currency"], system["single_units"]) == ("EUR", True)
    np.testing.assert_allclose(groups.groupby("grouping")["srisk"].sum(), [system["srisk"]] * 3)
    # The last quarter of 2020 has been public for four days.
    assert groups.loc[("country", "Italy"), "srisk_to_gdp"] == pytest.approx(found["Italy"] / 45e9)
    year = (42 + 43 + 44 + 45) * 1e9 / PER_EURO.loc[DAY, "USD"]
    assert system["srisk_to_gdp"] == pytest.approx(system["srisk"] / year)


def test_groups_means_and_connectedness_and_firms_without_a_label(folder, tmp_path):
    groups = table(folder, "group_risk", ["grouping", "name"], CUT).loc["country"]
    firms = table(folder, "firm_systemic_risk", "ticker", CUT)
    assert groups.loc["(unknown)", "srisk"] == firms.loc["F4", "srisk"]
    for name in ("mes", "delta_covar", "conditional_delta_covar"):
        assert groups.loc["Italy", name] == pytest.approx(firms.loc[["F0", "F1"], name].mean())
    update(
        folder,
        tmp_path,
        only="network",
        start=FIRST_WEEK,
        report=False,
    )
    warehouse = risk_pipeline.open(folder, output=tmp_path)
    blocks = warehouse.query(f"FROM connectedness_by('{CUT}', 'country')").set_index("label")
    margins = ["to_others", "from_others"]
    np.testing.assert_allclose(groups[margins], blocks.loc[groups.index, margins])
    named = warehouse.query("SELECT firm, name, country, kind FROM firm_links").set_index("firm")
    assert named.loc["F0"].tolist() == ["Banco", "Italy", "firm"]


def test_the_change_is_split_by_cause_and_names_who_left(folder):
    rows = table(folder, "srisk_changes", "ticker")
    assert rows.loc["F4", "membership"] == "left"
    assert (
        rows.loc["F4", "members"]
        == -table(folder, "firm_systemic_risk", "ticker", CUT)["srisk"]["F4"]
    )
    assert "no return" in rows.loc["F4", "reason"]
    totals = [table(folder, "system_risk", "date", day)["srisk"].iloc[0] for day in (CUT, DAY)]
    np.testing.assert_allclose(rows[["previous", "value"]].sum(), totals)
    # In a week the rates move so little that the order of the causes hardly matters.
    first, last = (
        by_hand(folder, CUT, rates=DAY) - by_hand(folder, CUT),
        by_hand(folder) - by_hand(folder, rates=CUT),
    )
    np.testing.assert_allclose(rows["exchange_rates"][:4], (first + last) / 2, rtol=0.01)
    caps = GIVEN["market_caps"].loc[[CUT, DAY], "F0"].to_numpy() * 1e6
    kept = [
        1 - table(folder, "firm_systemic_risk", "ticker", day)["lrmes"]["F0"] for day in (CUT, DAY)
    ]
    expected = [
        0.055 * 200e6,
        *(-0.945 * np.mean(a) * np.diff(b)[0] for a, b in ((kept, caps), (caps, kept))),
    ]
    np.testing.assert_allclose(
        rows.loc["F0", ["debt", "market_value", "risk"]].astype(float), expected
    )


def weekly_fit(tickers):
    fridays = GIVEN["market_caps"].resample("W-FRI").last()
    returns = fridays[tickers].pct_change().mean(axis=1).iloc[-20:]
    changes = SPREAD.resample("W-FRI").last().diff().iloc[-20:]
    return np.polyfit(changes, returns, 1)[0], returns.corr(changes)


def test_a_sovereigns_link_and_stress(folder, capsys):
    link = table(folder, "sovereign_links", "country").loc["Italy"]
    assert [link["slope"], link["correlation"]] == pytest.approx(weekly_fit(["F0", "F1"]))
    listed = risk_pipeline.open(folder).query("FROM firm_links WHERE kind = 'sovereign'")
    assert listed[["name", "country"]].to_numpy().tolist() == [["Italy", "Italy"]]

    stress(folder, None, None, None, None, True, sovereign="italy", move="200bp")
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index("item")
    moves = np.array([200 * weekly_fit([ticker])[0] for ticker in ("F0", "F1")])
    losses = -moves * GIVEN["market_caps"].loc[DAY, ["F0", "F1"]] * 1e6
    after = by_hand(folder, values=[*(1 + moves), 1, 1]).iloc[:2]
    np.testing.assert_allclose(rows["loss"], [*losses, losses.sum()])
    np.testing.assert_allclose(rows["stressed_srisk"], [*after, after.sum()])
    stress(folder, None, None, None, None, False, sovereign="ITALY", move="100%")
    printed = " ".join(capsys.readouterr().out.split())
    assert "(EUR)" in printed and "stretched far beyond" in printed


@pytest.mark.parametrize(
    ("name", "move", "words"),
    [
        ("Spain", "200bp", "There are: Italy"),
        ("Italy", "200", "as 200bp"),
        ("Italy", "-900bp", "cannot fall"),
        ("Italy", None, "goes with --move"),
    ],
)
def test_a_bad_sovereign_stress(folder, name, move, words):
    with pytest.raises(InputError, match=words):
        stress(folder, None, None, None, None, False, sovereign=name, move=move)


def test_the_report_names_the_money_the_countries_and_who_left(folder):
    with duckdb.connect(folder / "output/risk.duckdb", read_only=True) as connection:
        page = re.sub(r"<[^>]+>", "", render_report(connection))
    wanted = ("SRISK by country", "EUR millions", "Gone left total SRISK", "Sovereigns and their")
    assert [text for text in wanted if text not in page] == []


def test_inputs_cut_off_give_the_same_rows(folder, tmp_path):
    names = ("firm_systemic_risk", "system_risk", "srisk_changes", "group_risk")
    names += ("sovereign_links", "firm_sovereign_links")
    whole, cut = (dump(each / "output", names) for each in (folder, run(write(tmp_path, CUT))))
    for name in names:
        assert len(cut[name]), name
        assert_same_rows(whole[name][whole[name]["week"] <= FIRST_WEEK], cut[name], name)


def accounts_after(folder, file, old, new):
    path = write(folder) / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    context = load_context(folder)
    inputs.gdp_series(context.part, context.settings.systemic)
    return inputs.accounts(context.part, context.settings.systemic)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("risk.toml", 'currency = "eur"', "", "EUR, GBP, USD, which cannot be added"),
        ("risk.toml", '"eur"', '"JPY"', "fx/ has no rate between EUR and JPY"),
        ("risk.toml", "europe =", "Eurpoe =", "names Eurpoe, but no stock has"),
        ("risk.toml", 'series = "gdp"', 'series = "GNP"', "macro/ has gdp"),
        ("risk.toml", 'unit = "billions"', "", "needs a unit"),
        ("firms.csv", "7%", "700", "between 0 and 100%"),
    ],
)
def test_what_cannot_be_added_is_refused(tmp_path, file, old, new, words):
    with pytest.raises(InputError, match=words):
        accounts_after(tmp_path, file, old, new)


def test_a_firm_with_no_currency_or_no_recent_rate_is_left_out(tmp_path):
    write(tmp_path)
    (tmp_path / "firms.csv").write_text(FIRMS.replace("Italy,EUR,7%", "Italy,,7%"))
    rates = pd.read_csv(tmp_path / "fx.csv")
    rates.loc[rates["date"] > "2021-02-20", "EURGBP=X"] = np.nan
    rates.to_csv(tmp_path / "fx.csv", index=False)
    windows, _, accounts = _sources(load_context(tmp_path))
    assert accounts.of(windows.week(pd.Timestamp("2021-03-01"))).left_out == {
        "F1": "no SRISK: its currency is unknown, while other firms' are converted",
        "F2": "no SRISK: fx/ has no rate of the last week from GBP to EUR",
    }


def test_prices_in_place_of_market_values_are_refused(tmp_path):
    (write(tmp_path) / "market_caps.csv").write_bytes((tmp_path / "equities.csv").read_bytes())
    context = load_context(tmp_path)
    with pytest.raises(InputError, match="equal their prices in equities/"):
        inputs.accounts(context.part, context.settings.systemic)
