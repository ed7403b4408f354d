"""The first screen: how stressed the system is, how the books stand, and what needs the reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Alert, ReportPart
from risk_pipeline.exhibits.history import History
from risk_pipeline.report import alerts
from risk_pipeline.report.books import BookLine, book_lines
from risk_pipeline.report.freshness import Freshness
from risk_pipeline.report.headlines import Headline, HeadlineGroup
from risk_pipeline.report.limits import Breach, limits_doubt

_SYSTEM_FIGURES = 3
# The opening gives only so many alerts. The panel beside it has them all.
_ALERTS_IN_OPENING = 4
# The lowest percentile that each word describes.
_LEVELS = ((95, "very high"), (80, "high"), (20, "ordinary"), (0, "low"))


@dataclass(frozen=True)
class FirstScreen:
    opening: str
    system: list[tuple[HeadlineGroup, Headline]]
    books: list[BookLine]
    alerts: list[Alert]

    @property
    def footnotes(self) -> str:
        return formats.cautions(
            (each.flag, f"{each.figure.title}: {each.caution}") for _, each in self.system
        )


def first_screen(
    history: History,
    parts: Sequence[ReportPart],
    groups: Sequence[HeadlineGroup],
    breaches: Sequence[Breach],
    inputs: Sequence[Freshness],
    *,
    has_problems: bool,
) -> FirstScreen:
    doubt = limits_doubt(history, has_problems)
    theirs = [each for each in groups if history.has_portfolio or not each.declared.of_portfolio]
    of_measures = [alert for part in parts for alert in part.alerts(history)]
    books = book_lines(history, [book for part in parts for book in part.books(history)])
    found = [
        *alerts.of_limits(breaches, doubt),
        *sorted(of_measures, key=lambda alert: -alert.gravity),
        *alerts.of_coverage(theirs),
        *alerts.of_flagged_books([line.book for line in books]),
        *alerts.of_inputs(inputs),
        *alerts.of_restatements(history),
        *alerts.of_news(theirs),
    ]
    system = _system_figures(groups)
    briefs = list(dict.fromkeys(alert.brief for alert in found if alert.brief))
    sentences = [_state_of_system(groups, system), *briefs[:_ALERTS_IN_OPENING]]
    if history.run_settings.get("limits") and not breaches and not doubt:
        sentences.append(f"No limit is breached{' by the restated figures' * history.is_past}.")
    return FirstScreen(" ".join(filter(None, sentences)), system, books, found)


def _system_figures(groups: Sequence[HeadlineGroup]) -> list[tuple[HeadlineGroup, Headline]]:
    """Each measure's best figure, then each one's second best, while there is room."""
    choices = [
        [
            (group, headline)
            for key in group.declared.of_system
            for headline in group.headlines
            if headline.key == key and headline.is_informative
        ]
        for group in groups
        if group.is_current
    ]
    return [each for tier in zip_longest(*choices) for each in tier if each][:_SYSTEM_FIGURES]


def _state_of_system(
    groups: Sequence[HeadlineGroup], system: Sequence[tuple[HeadlineGroup, Headline]]
) -> str:
    if not groups:
        return "There are no headline figures yet. The sections below say what is needed."
    if not any(group.is_current for group in groups):
        return "No headline figure is from this week. Each section gives its latest."
    ranked = [headline for _, headline in system if headline.percentile is not None]
    if not ranked:
        return "The history is too short to say how stressed the system is."
    lead = ranked[0]
    level = next(word for least, word in _LEVELS if (lead.percentile or 0) >= least)
    value = lead.write(lead.value) + lead.flag
    return (
        f"The {formats.within_sentence(lead.figure.title)} is {level} for its history, at {value}."
    )
