import re

import duckdb

from risk_pipeline.report.thumbnails import thumbnail
from risk_pipeline.warehouse import create_schema
from risk_pipeline_tests.browser import browser_page

PRODUCTS = [
    *("raw_cds_spreads", "weekly_sector_returns", "global_risk_factor", "rolling_r2"),
    *("firm_decompositions", "var_covariance_arrays", "idiosyncratic_var"),
]
# Whether there is ink near the top left, top right, bottom left and bottom right.
INKED_CORNERS = """async (source) => {
    const image = new Image();
    image.src = source;
    await image.decode();
    const {width, height} = image;
    const context = new OffscreenCanvas(width, height).getContext('2d');
    context.drawImage(image, 0, 0);
    return [[0, 0], [width - 40, 0], [0, height - 40], [width - 40, height - 40]].map(
        ([x, y]) => context.getImageData(x, y, 40, 40).data.some(channel => channel < 200));
}"""


def source(markdown):
    return re.match(r"!\[[^\]]+\]\((data:image/png;base64,[\w+/=]+)\)\n\n", markdown).group(1)


def test_a_browser_can_show_each_products_picture(warehouse):
    pictures = [thumbnail(warehouse, table) for table in PRODUCTS]
    assert max(map(len, pictures)) < 5_000
    warehouse.execute("UPDATE global_risk_factor SET share_1 = (week - DATE '2022-10-24') / 1000")
    rising = thumbnail(warehouse, "global_risk_factor")

    with browser_page() as page:
        assert all(any(page.evaluate(INKED_CORNERS, source(picture))) for picture in pictures)
        assert page.evaluate(INKED_CORNERS, source(rising)) == [False, True, True, False]
    assert rising.endswith("Low 0.0%, high 32.9%, latest **32.9%**.")


def test_a_flagged_month_is_flagged(warehouse):
    warehouse.execute("UPDATE idiosyncratic_var SET high_leverage = false")
    plain = thumbnail(warehouse, "idiosyncratic_var")
    warehouse.execute("UPDATE idiosyncratic_var SET high_leverage = month = '2023-08-01'")
    flagged = thumbnail(warehouse, "idiosyncratic_var")
    assert "†" not in plain
    assert re.search(r"latest \*\*[\d.]+%\*\*\s†", flagged)
    assert source(flagged) != source(plain)


def test_short_histories_have_a_picture(warehouse):
    warehouse.execute("DELETE FROM rolling_r2 WHERE week < '2023-09-18'")
    warehouse.execute("UPDATE idiosyncratic_var SET idiosyncratic_var = NULL")
    assert "18 Sep 2023 to 18 Sep 2023" in thumbnail(warehouse, "rolling_r2")
    assert "Catastrophic VaR" in thumbnail(warehouse, "idiosyncratic_var")


def test_empty_and_other_tables_have_none():
    with duckdb.connect() as connection:
        create_schema(connection)
        assert {thumbnail(connection, table) for table in [*PRODUCTS, "exclusions"]} == {None}
