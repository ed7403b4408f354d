"""The report in Chromium, with the network off."""

import re
from io import StringIO
from itertools import pairwise
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline.report import render_report
from risk_pipeline_tests.report.pages import number, opened, plots
from risk_pipeline_tests.running import edit_csv, update

PORTFOLIO = "SELECT {} FROM portfolio_risk WHERE method = 'covariance' ORDER BY date DESC"
TAIL = "SELECT {} FROM idiosyncratic_var WHERE region = 'All' ORDER BY month DESC"
TAIL_FORECAST = "SELECT {} FROM tail_forecasts WHERE region = 'All' ORDER BY month DESC"
FORECAST = "SELECT {} FROM risk_forecasts WHERE horizon_days = {} ORDER BY date DESC"
SYSTEM = "SELECT {} FROM system_risk ORDER BY date DESC"
LATEST = {
    "stress_index": "SELECT value FROM composite_stress ORDER BY week DESC",
    "value_at_risk": FORECAST.format("value_at_risk", 1),
    "expected_shortfall": FORECAST.format("expected_shortfall", 1),
    "long_value_at_risk": FORECAST.format("value_at_risk", 10),
    "total_srisk": SYSTEM.format("srisk"),
    "absorption_ratio": SYSTEM.format("absorption_ratio"),
    "average_correlation": SYSTEM.format("average_correlation"),
    "robust_correlation": SYSTEM.format("robust_correlation"),
    "catastrophic_forecast": TAIL_FORECAST.format("catastrophic_var"),
    "idiosyncratic_forecast": TAIL_FORECAST.format("idiosyncratic_var"),
    "global_factor": "SELECT value FROM global_risk_factor ORDER BY week DESC",
    "factor_share": "SELECT share_1 FROM global_risk_factor ORDER BY week DESC",
    "median_systemic": "SELECT median(systemic) FROM firm_decompositions GROUP BY week "
    "ORDER BY week DESC",
    "total_risk": PORTFOLIO.format("total"),
    "systematic_risk": PORTFOLIO.format("systematic"),
    "idiosyncratic_risk": PORTFOLIO.format("idiosyncratic"),
    "systematic_ratio": PORTFOLIO.format("systematic / total"),
    "connectedness": PORTFOLIO.format("connectedness"),
    "catastrophic_var": TAIL.format("catastrophic_var"),
    "idiosyncratic_var": TAIL.format("idiosyncratic_var"),
}
# What every long enough history has, besides the charts that need regions or a credit index.
CHARTS = {
    *("sector-spreads", "global-factor", "variance-shares", "rolling-r2", "firm-split-history"),
    *("firm-split-sectors", "sector-regressions", "portfolio-risk", "systematic-ratio"),
    *("diversification", "total-connectedness", "contributions", "connectedness-map"),
    *("network-graph", "value-at-risk", "var-ratio", "tail-shape", "tail-scale", "yearly-var"),
    *("mean-residual-life", "backtest-months"),
}
# For each chart: its traces that put a line, bar, point or image of some size on the page.
TRACES_DRAWN = """() => Object.fromEntries([...document.querySelectorAll('.chart')].map(chart => [
    chart.dataset.plot,
    [...chart.querySelectorAll('.cartesianlayer .trace, .cartesianlayer .hm')].filter(trace => {
        const box = trace.getBoundingClientRect();
        return box.width + box.height > 3;
    }).length]))"""


# The charts whose lines and bars fill less than a third of the height of every panel.
FLATTENED = """() => [...document.querySelectorAll('.chart')].filter(chart => {
    const boxes = (within, selector) =>
        [...within.querySelectorAll(selector)].map(node => node.getBoundingClientRect());
    const room = boxes(chart, '.nsewdrag')[0].height;
    return [...chart.querySelectorAll('.cartesianlayer .subplot')].every(panel => {
        const drawn = boxes(panel, '.trace, .hm');
        const top = Math.min(...drawn.map(box => box.top));
        return Math.max(...drawn.map(box => box.bottom)) - top < room / 3;
    });
}).map(chart => chart.dataset.plot)"""

EVERY_CSV = """async () => {
    const files = [];
    URL.createObjectURL = file => (files.push(file), '');
    HTMLAnchorElement.prototype.click = () => {};
    document.querySelectorAll('.save button:last-child').forEach(button => button.click());
    await new Promise(done => setTimeout(done));
    if (files.length < document.querySelectorAll('figure').length) throw 'an exhibit has no CSV';
    return Promise.all(files.map(file => file.text()));
}"""


def check_charts_and_headlines(page, output, more_charts):
    specs = plots((output / "report.html").read_text(encoding="utf-8"))
    assert specs.keys() >= CHARTS | more_charts
    assert page.evaluate(TRACES_DRAWN) == {key: len(plot["data"]) for key, plot in specs.items()}
    assert all(text.endswith(".") for text in page.locator(".reading").all_inner_texts())
    assert page.locator(".reading").count() == page.locator("figure").count()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not re.search(r"\b(nan|None|NaT|NaN|undefined|null)\b", text_of_sections(page))

    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(node => node.id)")
    assert len(ids) == len(set(ids))

    with duckdb.connect(output / "risk.duckdb", read_only=True) as connection:
        found = {figure: connection.execute(sql).fetchone()[0] for figure, sql in LATEST.items()}
    stored = {figure: value for figure, value in found.items() if value is not None}
    assert page.locator("[data-figure]").count() == len(stored) >= len(LATEST) - 1
    for figure, value in stored.items():
        shown, rounding = number(page.inner_text(f"[data-figure={figure}] .value"))
        assert shown == pytest.approx(value, abs=rounding), figure
    box = page.locator(".first-screen").bounding_box()
    assert box["y"] + box["height"] <= 800
    for lead in page.locator("[data-lead]").all():
        shown, rounding = number(lead.locator(".value").inner_text())
        assert shown == pytest.approx(stored[lead.get_attribute("data-lead")], abs=rounding)


def text_of_sections(page):
    return " ".join(page.locator(".section").all_inner_texts())


def test_the_simulated_report_on_screen_and_in_print(demo_folder):
    output = demo_folder / "output"
    with opened(output / "report.html") as page:
        check_charts_and_headlines(page, output, {"factor-and-index", "var-by-region"})
        assert page.locator("#simulated").is_visible()

        widths = """() => [...document.querySelectorAll('.chart')].map(chart =>
            [chart.clientWidth, Math.round(chart.querySelector('svg').getAttribute('width'))])"""
        on_screen = page.evaluate(widths)
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        for_print = page.evaluate(widths)
        assert all(room == drawn <= 940 for room, drawn in for_print)
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.evaluate(widths) == on_screen != for_print

        page.emulate_media(media="print")
        for table in page.locator("table.sortable tbody").all():
            assert table.locator("tr:visible").count() == min(table.locator("tr").count(), 100)


def test_the_report_of_real_data_and_its_tables(us_crisis_output):
    with opened(us_crisis_output / "report.html") as page:
        check_charts_and_headlines(page, us_crisis_output, {"risk-trend", "share-map"})
        assert page.locator("#simulated").count() == 0
        assert page.evaluate(FLATTENED) == []

        table = page.locator("#credit-firms")
        sectorial = table.locator("tbody tr:visible td:nth-child(9)")
        for direction in (-1, 1):
            table.get_by_role("button", name=re.compile(r"^Sectorial( [↑↓])?$")).click()
            cells = sectorial.all_inner_texts()
            values = [number(cell)[0] * direction for cell in cells if cell != "–"]
            assert values == sorted(values) and values[0] < values[-1]
            assert set(cells[len(values) :]) == {"–"}

        table.get_by_role("searchbox").fill("ELECTRIC american")
        names = table.locator("tbody tr:visible td:first-child")
        assert names.all_inner_texts() == ["American Electric Power"]
        table.get_by_role("searchbox").fill("")
        assert names.count() == len(cells)


def test_awkward_names_appear_as_typed(market):
    names = ["<script>", "=1+1", "O'Neil & Söhne", "</script><!--", "<b>%{x}</b> &lt;"]
    sectors = ["<i>R&D</i>", "1234", "</Script>", "$a$ & B<br>"]

    def rename(firms):
        firms["name"] = [names[row % len(names)] for row in range(len(firms))]
        firms["sector"] = [sectors[code] for code in firms["sector"].factorize()[0]]
        return firms

    edit_csv(market / "firms.csv", rename)
    with (market / "risk.toml").open("a") as settings:
        settings.write('[[limits]]\nfigure = "asset_share"\nmax = 0\n')
    update(market.rename(market := market.with_name("O'Neil & <b>")))

    with opened(market / "output" / "report.html") as page:
        assert page.inner_text(".subject") == "O'Neil & <b>"
        assert set(page.locator("#credit-firms td:first-child").all_inner_texts()) == set(names)
        assets = set(page.locator("#assets td:first-child").all_inner_texts())
        assert len(assets) >= 4 and assets <= set(names)
        breaches = page.locator("#breach-history td:first-child").all_inner_texts()
        assert {breach.split(": ", 1)[1] for breach in breaches} == assets
        movers = page.locator("#movers td:first-child").all_inner_texts()
        assert movers and all(mover.startswith((*names, *sectors)) for mover in movers)

        titles = page.locator("#contributions .annotation-text").all_text_contents()
        assert {title.rsplit(" (", 1)[0] for title in titles} == assets
        for labels in ("#sector-spreads .annotation-text", "#firm-split-sectors .ytick"):
            assert set(page.locator(labels).all_text_contents()) == set(sectors)
        hovered = []
        page.locator("#network-graph").scroll_into_view_if_needed()
        for point in page.locator("#network-graph .scatterlayer .point").all():
            page.mouse.move(0, 0)
            page.wait_for_selector("#network-graph .hovertext", state="detached")
            point.hover(force=True)
            hovered.append(page.locator("#network-graph .hovertext .line").first.text_content())
        assert set(hovered) == assets


def saved(page, exhibit, kind):
    with page.expect_download() as download:
        page.locator(exhibit).get_by_role("button", name=f"Save as {kind}").click()
    assert download.value.suggested_filename.endswith(f"_2023-09-24.{kind.lower()}")
    return download.value.path()


def test_exhibits_are_saved_sorted_and_reached_by_keyboard(warehouse, tmp_path):
    warehouse.execute("""UPDATE firms SET name = '=1+1, "Ö" <b>' WHERE ticker = 'FENP'""")
    path = tmp_path / "report.html"
    path.write_text(render_report(warehouse, title="A & B"), encoding="utf-8")
    with opened(path) as page:
        picture = ElementTree.parse(saved(page, "#rolling-r2", "SVG")).getroot()
        lines = [line.text for line in picture.findall("{*}text")]
        assert lines[0] == "Systemic share of each sector"
        assert lines[1].startswith("R² of the sector's weekly returns")
        assert lines[-1].endswith("A & B. Week to 24 September 2023. Simulated data.")
        assert len(picture.findall(".//{*}path")) > 20
        image = saved(page, "#rolling-r2", "PNG").read_bytes()
        assert image.startswith(b"\x89PNG") and len(image) > 50_000

        drawn = pd.read_csv(saved(page, "#rolling-r2", "CSV"), parse_dates=["Date"])
        drawn = drawn.pivot(index=["Panel", "Date"], columns="Series", values="Value")
        stored = warehouse.execute("FROM rolling_r2 ORDER BY sector, week").df()
        np.testing.assert_allclose(
            drawn[["R²", "95% interval, low", "95% interval, high"]],
            stored[["r2", "r2_low", "r2_high"]],
            atol=0.005,
        )
        firms = pd.read_csv(saved(page, "#credit-firms", "CSV"), index_col="Ticker")
        assert firms.loc["FENP", "Firm"] == """'=1+1, "Ö" <b>"""
        query = "SELECT arg_max(systemic, week) FROM firm_decompositions WHERE ticker = 'FENP'"
        (systemic,) = warehouse.execute(query).fetchone()
        assert firms.loc["FENP", "Systemic"] == pytest.approx(systemic, rel=1e-5)
        # A browser drops downloads that come too fast, so the rest are read from the page.
        for text in page.evaluate(EVERY_CSV):
            assert len(pd.read_csv(StringIO(text))) and not re.search("undefined|null", text), text

        page.locator("#why-it-moved").get_by_role("button", name="Change", exact=True).click()
        changes = page.locator("#why-it-moved td:nth-child(2)").all_inner_texts()
        values = [number(change)[0] for change in changes]
        signs = np.sign([value for value in values if value]).tolist()
        assert signs == sorted(signs, reverse=True) and {1, -1} == set(signs)
        marks = page.evaluate("document.querySelector('#forecast-against-losses .chart').data")[2]
        assert (marks["name"], marks["hoverinfo"]) == ("Breach", "skip")

        page.evaluate("location.hash = 'firm=fenp'")
        page.wait_for_function("() => document.activeElement.id === 'firm-name'")
        assert page.inner_text("#firm-name").startswith("=1+1")
        page.evaluate("location.hash = 'firm=nobody'")
        page.get_by_text("no firm with the ticker “nobody”").wait_for()
        assert not page.locator("#firm-page").is_visible()


def test_on_a_phone_nothing_is_lost_and_a_swipe_scrolls(demo_folder):
    with opened(demo_folder / "output/report.html", 390, has_touch=True, is_mobile=True) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        for cell in page.locator(".headlines .change, #why-it-moved td:nth-child(2)").all():
            box = cell.bounding_box()
            assert box["x"] + box["width"] <= 390
        titles = [each.bounding_box() for each in page.locator("#contributions .annotation").all()]
        assert len(titles) > 2
        assert all(one["y"] + one["height"] < other["y"] for one, other in pairwise(titles))

        chart = page.locator("#forecast-against-losses .chart")
        chart.scroll_into_view_if_needed()
        state = "chart => [scrollY, chart._fullLayout.xaxis.range, chart._fullLayout.yaxis.range]"
        top, *axes = chart.evaluate(state)
        box, device = chart.bounding_box(), page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
            finger = [{"x": 200 + 3 * step, "y": box["y"] + 250 - 20 * step}] * (kind != "touchEnd")
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": finger})
        page.wait_for_function(f"() => scrollY > {top + 100}")
        assert chart.evaluate(state)[1:] == axes
