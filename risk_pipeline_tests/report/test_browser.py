"""The report in Chromium, with the network off."""

import re

import duckdb
import pytest

from risk_pipeline_tests.report.pages import number, opened, plots
from risk_pipeline_tests.running import edit_csv, update

PORTFOLIO = "SELECT {} FROM portfolio_risk WHERE method = 'covariance' ORDER BY date DESC"
TAIL = "SELECT {} FROM idiosyncratic_var WHERE region = 'All' ORDER BY month DESC"
TAIL_FORECAST = "SELECT {} FROM tail_forecasts WHERE region = 'All' ORDER BY month DESC"
FORECAST = "SELECT {} FROM risk_forecasts WHERE horizon_days = {} ORDER BY date DESC"
SYSTEM = "SELECT {} FROM system_risk ORDER BY date DESC"
LATEST = {
    "value_at_risk": FORECAST.format("value_at_risk", 1),
    "expected_shortfall": FORECAST.format("expected_shortfall", 1),
    "long_value_at_risk": FORECAST.format("value_at_risk", 10),
    "total_srisk": SYSTEM.format("srisk"),
    "absorption_ratio": SYSTEM.format("absorption_ratio"),
    "average_correlation": SYSTEM.format("average_correlation"),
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
    table, beside = (page.locator(part).bounding_box() for part in ("#headlines", "aside"))
    assert table["x"] + table["width"] + 20 <= beside["x"]


def text_of_sections(page):
    return " ".join(page.locator(".branch").all_inner_texts())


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
