"""Reading a report, and warehouses to make one from."""

import html
import json
import re
import shutil
from contextlib import contextmanager

import duckdb

from risk_pipeline_tests.browser import browser_page


def copy_of(output, folder):
    """A warehouse that the test may change."""
    return duckdb.connect(shutil.copy(output / "risk.duckdb", folder))


def markup(page):
    """Without its scripts and styles."""
    return page[page.index("<body>") : page.index('<script type="application/json"')]


def plots(page):
    return json.loads(re.search(r'id="plots">(.*?)</script>', page).group(1))


def element(page, key):
    """The markup of the element with this id, which holds no other of its kind."""
    found = re.search(rf'<(\w+)[^>]* id="{key}".*?</\1>', markup(page), re.DOTALL)
    return found and found.group(0)


def words(fragment):
    unlinked = re.sub(r"</?a(bbr)?\b[^>]*>", "", fragment)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", unlinked)).split())


def rows(page, key):
    """The text of each cell of a table, less its heading."""
    lines = re.findall(r"<tr.*?</tr>", element(page, key), re.DOTALL)[1:]
    return [list(map(words, re.findall(r"<t[dh].*?</t[dh]>", line, re.DOTALL))) for line in lines]


def headline(page, figure, cells=(0, 2, 4)):
    """Its latest value, change and percentile. Cells 1 and 3 are its interval and main cause."""
    line = re.search(rf'<tr data-figure="{figure}">.*?</tr>', markup(page), re.DOTALL).group(0)
    found = list(map(words, re.findall(r"<td.*?</td>", line, re.DOTALL)))
    return [found[cell] for cell in cells]


def alerts(page):
    """The text of each line of the first screen's panel on what needs the reader."""
    lines = re.findall(r"<li.*?</li>", element(page, "summary"), re.DOTALL)
    return [words(line).removesuffix(" See more") for line in lines]


def opening(page):
    return words(element(page, "summary").partition("</p>")[0])


def number(text):
    """What a reader takes the text for, and the most that rounding can have moved it."""
    digits = re.search(r"[−+]?[\d,]+(\.(\d+))?", text)
    scale = 0.01 if "%" in text or "pp" in text else 1
    value = float(digits.group(0).replace("−", "-").replace(",", "")) * scale
    return value, 0.5001 * 10.0 ** -len(digits.group(2) or "") * scale


@contextmanager
def opened(path, width=1280, **device):
    """The report in Chromium with every chart drawn. It must log nothing and fetch nothing."""
    with browser_page(width, 800, **device) as page:
        complaints = []
        page.context.set_offline(True)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("data:", "blob:", path.as_uri()))
                or complaints.append(request.url)
            ),
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        yield page
        assert not complaints, complaints
