"""The sentences that open the report. They speak only of this week's figures."""

from collections.abc import Sequence

from risk_pipeline.report import formats
from risk_pipeline.report.headlines import Headline, HeadlineGroup
from risk_pipeline.report.limits import Breach

# Beyond so many, figures are counted and not named.
_MOST_NAMED = 3


def summary(groups: Sequence[HeadlineGroup], breaches: Sequence[Breach], all_checked: bool) -> str:
    if not groups:
        return "There are no headline figures yet. The sections below say what is needed."
    headlines = [headline for group in groups if group.is_current for headline in group.headlines]
    if not headlines:
        return "No headline figure is from this week. Those below are the latest before it."
    sentences = []
    if breaches:
        sentences.append(f"{formats.plural(len(breaches), 'limit breach', 'limit breaches')}.")
    elif all_checked:
        sentences.append("No limit is breached.")
    return " ".join(sentences + _findings(headlines))


def _findings(headlines: Sequence[Headline]) -> list[str]:
    ranks = [(h, h.percentile) for h in headlines if h.percentile is not None]
    if not ranks:
        return ["The history is too short to rank the figures."]
    unusual = [headline for headline in headlines if headline.unusual_change]
    findings = {
        "rose unusually far": [headline for headline in unusual if headline.change > 0],
        "fell unusually far": [headline for headline in unusual if headline.change < 0],
        "{are} in the top tenth of {their} history": [h for h, rank in ranks if rank >= 90],
        "{are} in the bottom tenth of {their} history": [h for h, rank in ranks if rank < 10],
    }
    sentences = [_sentence(found, finding) for finding, found in findings.items() if found]
    return sentences or ["No headline figure is in the top or bottom tenth of its history."]


def _sentence(headlines: Sequence[Headline], finding: str) -> str:
    first, *others = [headline.figure.title + headline.change_flag for headline in headlines]
    if not others:
        return f"{first} {finding.format(are='is', their='its')}."
    *names, last = [first, *(name[0].lower() + name[1:] for name in others)]
    subject = f"{', '.join(names)} and {last}"
    if len(headlines) > _MOST_NAMED:
        subject = f"In all, {len(headlines)} headline figures"
    return f"{subject} {finding.format(are='are', their='their')}."
