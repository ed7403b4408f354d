"""A page for each book: its limits, then what each measure shows of it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from risk_pipeline.core.figures import bounds_part
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.books.inputs import book_subject
from risk_pipeline.registry import FIGURES, MEASURE_OF, book_figures
from risk_pipeline.warehouse.books import PART_ITEMS, page_key

# A problem's own words may name other books.
NOT_UPDATED = "The last update was not completed. Whoever runs it can say why."


def book_pages(
    history: History, parts: Iterable[ReportPart], books: Sequence[str], *, is_private: bool
) -> Iterator[Section]:
    parts, limits = list(parts), _limits(history)
    for book in books:
        pages = [page for part in parts if (page := part.book_page(history, book, is_private))]
        if pages or is_private:
            yield Section(
                page_key(book),
                book,
                " ".join(page.introduction for page in pages),
                present(_limits_table(book, limits), *(b for page in pages for b in page.blocks)),
                [notice for page in pages for notice in page.notices],
                is_listed=is_private,
            )


def concerns(problem: str, books: Iterable[str]) -> bool:
    """Whether a run's problem, which opens with its subject, may leave those books out of date."""
    measures = {MEASURE_OF[FIGURES[key].table].name for key in book_figures()}
    subjects = ("the run", "the news", "limit_breaches", *measures, *map(book_subject, books))
    return problem.casefold().startswith(tuple(subject.casefold() for subject in subjects))


def _limits(history: History) -> pd.DataFrame:
    """A row for each limit and book, with the week's last value and its extremes."""
    limits = [
        each for each in history.run_settings.get("limits", ()) if each["figure"] in book_figures()
    ]
    figures = sorted({limit["figure"] for limit in limits})
    if not figures:
        return pd.DataFrame(columns=["book"])
    values = history.frame(
        f"""SELECT figure, coalesce(book, item) AS book, if(book IS NULL, NULL, item) AS part,
                  arg_max(value, date) FILTER (now) AS value,
                  min(value) FILTER (now) AS least, max(value) FILTER (now) AS greatest
           FROM (SELECT *, "partition" = $this_week::DATE AS now FROM headline_figures
                 WHERE asset IN $tables AND figure IN $figures AND "partition" <= $week)
           LEFT JOIN {PART_ITEMS} USING (item)
           GROUP BY ALL""",
        tables=[FIGURES[figure].table for figure in figures],
        figures=figures,
        this_week=history.this_week,
    )
    rows = pd.DataFrame(limits).astype({"min": float, "max": float}).merge(values, on="figure")
    its_own = rows["item"].fillna(rows["book"]).map(str.lower) == rows["book"].map(str.lower)
    parts = rows.dropna(subset=["part", "value"])
    named = zip(
        parts["item"].to_numpy(object, na_value=None), parts["book"], parts["part"], strict=True
    )
    parts = parts.loc[[bounds_part(*each) for each in named]]
    # One line for a limit on many parts: the one that is furthest past it, or nearest to it.
    excess = np.fmax(parts["greatest"] - parts["max"], parts["min"] - parts["least"])
    parts = parts.loc[excess.sort_values(ascending=False, kind="stable").index]
    tightest = parts.drop_duplicates(["book", "figure", "item", "min", "max"])
    return pd.concat([rows[its_own & rows["part"].isna()], tightest])


def _limits_table(book: str, limits: pd.DataFrame) -> DataTable | None:
    lines = []
    for row in limits[limits["book"] == book].itertuples():
        figure = FIGURES[row.figure]
        write = formats.of_figure(figure, fine=True)
        bounds = [(side, getattr(row, side)) for side in ("min", "max")]
        state = "not checked: no value this week" if pd.isna(row.value) else "kept"
        if row.greatest > row.max or row.least < row.min:
            state = f"BREACHED, at {write(row.greatest if row.greatest > row.max else row.least)}"
        limit = ", ".join(f"{side} {write(bound)}" for side, bound in bounds if pd.notna(bound))
        part = f" ({row.part.removeprefix(f'{book}: ')})" if pd.notna(row.part) else ""
        lines.append((figure.title + part, figure.unit, write(row.value), limit, state))
    if not lines:
        return None
    titles = ["Figure", "Unit", "Latest", "Limit", "This week"]
    return DataTable(
        f"{page_key(book)}-limits",
        "Limits",
        "Those of risk.toml that bound this book",
        pd.DataFrame(lines, columns=titles),
        [Column(title, title) for title in titles],
        "A limit is breached if any day of the week passed it.",
    )
