"""What needs the reader, whichever measure it comes from. A measure adds its own alerts."""

from collections.abc import Iterator, Sequence

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Alert, Book
from risk_pipeline.exhibits.history import History
from risk_pipeline.report.freshness import Freshness
from risk_pipeline.report.headlines import HeadlineGroup
from risk_pipeline.report.limits import Breach

_BREACHES_NAMED = 3


def of_limits(breaches: Sequence[Breach], doubt: str) -> Iterator[Alert]:
    brief = f"{formats.plural(len(breaches), 'limit is', 'limits are')} breached."
    for breach in breaches[:_BREACHES_NAMED]:
        mark, why = breach.caution
        text = f"{breach.subject} was {breach.worst} ({breach.when}), beyond its {breach.limit}."
        yield Alert(f"{text} {formats.cautions([(mark, why)])}".strip(), "limits", brief)
    if (others := len(breaches) - _BREACHES_NAMED) > 0:
        yield Alert(
            f"{formats.plural(others, 'more limit is', 'more limits are')} breached.", "limits"
        )
    if doubt:
        yield Alert(doubt, "settings")


def of_coverage(groups: Sequence[HeadlineGroup]) -> Iterator[Alert]:
    for group in groups:
        if group.is_current and group.coverage.is_low:
            text = f"The {group.title.lower()} figures cover only {group.coverage.text}."
            yield Alert(text, group.anchor, text)


def of_flagged_books(books: Sequence[Book]) -> Iterator[Alert]:
    for book in books:
        if book.caution:
            yield Alert(f"‡ {book.name}: {book.caution}.", book.anchor)


def of_inputs(inputs: Sequence[Freshness]) -> Iterator[Alert]:
    if stale := [f"{each.name} ({each.last})" for each in inputs if each.stale]:
        yield Alert(f"No recent data: {formats.listed(stale, len(stale))}.", "freshness")


def of_restatements(history: History) -> Iterator[Alert]:
    """A past week's page says at its top that its figures are restated."""
    count, first = history.value(
        """SELECT (count(*), min(date)) FROM revisions
           WHERE run_id = (SELECT arg_max(run_id, started_at) FROM runs)"""
    )
    if count and not history.is_past:
        figures = formats.plural(count, "earlier figure")
        yield Alert(f"The last run restated {figures}, from {formats.day(first)} on.", "revisions")


def of_news(groups: Sequence[HeadlineGroup]) -> Iterator[Alert]:
    headlines = [
        headline
        for group in groups
        if group.is_current and group.is_news
        for headline in group.headlines
        if headline.is_informative
    ]
    for direction, moved, spreads in ((1, "rose", "widened"), (-1, "fell", "narrowed")):
        found = [headline for headline in headlines if headline.change.news == direction]
        if any(headline.key == "global_factor" for headline in found):
            yield Alert(f"Credit spreads {spreads} unusually far.", "global-factor", is_news=True)
        if titles := [each.figure.title for each in found if each.key != "global_factor"]:
            names = formats.listed([titles[0], *map(formats.within_sentence, titles[1:])])
            yield Alert(f"{names} {moved} unusually far on new data.", "changes", is_news=True)
