"""The firms section: a ranking across the measures, where they disagree, and each firm's page."""

from dataclasses import dataclass

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.sovereigns import in_the_words_for, noun
from risk_pipeline.measures.systemic.money import money_unit
from risk_pipeline.report.firms.figures import Standing, standing
from risk_pipeline.report.firms.pages import pages_json
from risk_pipeline.report.firms.ranking import agreement, disagreements, ranking


@dataclass(frozen=True)
class FirmSection(Section):
    # JSON, from which the browser draws a firm's page when it is asked for.
    firm_pages: str = ""


def firms_section(history: History) -> Section | None:
    firms = standing(history)
    if firms is None:
        return None
    word = noun(history, "credit", "network")
    section = FirmSection(
        "firms",
        {"firm": "Firms", "sovereign": "Sovereigns"}.get(word, "Firms and sovereigns"),
        "Each firm across the measures. They answer different questions, so they are set side by "
        "side and never added up to a score.",
        present(ranking(firms, money_unit(history)), agreement(firms), disagreements(firms)),
        _notices(history, firms),
        pages_json(history, firms),
    )
    return in_the_words_for(word, section)


def _notices(history: History, firms: Standing) -> list[str]:
    notices = []
    for week in sorted(set(firms.weeks.values()) - {firms.common_week}):
        titles = ", ".join(each.title for each, last in firms.weeks.items() if last == week)
        notices.append(f"Of the {formats.week(week)}, their latest: {titles}.")
    unlinked = history.value("SELECT note FROM partition_log WHERE asset = 'firms'")
    return notices + ([unlinked] if unlinked else [])
