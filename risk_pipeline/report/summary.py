"""The sentences that open the report: what to act on, then what this week's data changed."""

from collections.abc import Sequence

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Backtest
from risk_pipeline.report.headlines import Headline, HeadlineGroup
from risk_pipeline.report.limits import Breach

# Beyond so many, figures are counted and not named.
_MOST_NAMED = 3


def summary(
    groups: Sequence[HeadlineGroup],
    breaches: Sequence[Breach],
    backtests: Sequence[Backtest],
    losses: str,
    *,
    all_limits_checked: bool,
    is_restated: bool = False,
) -> str:
    if not groups:
        return "There are no headline figures yet. The sections below say what is needed."
    current = [group for group in groups if group.is_current]
    if not current:
        return "No headline figure is from this week. Those below are the latest before it."
    sentences = [losses]
    if breaches:
        sentences.append(f"{formats.plural(len(breaches), 'limit breach', 'limit breaches')}.")
    elif all_limits_checked:
        sentences.append(f"No limit is breached{' by the restated figures' * is_restated}.")
    if failing := [backtest.name for backtest in backtests if backtest.is_failing]:
        one = f"{failing[0]} is failing its backtest."
        sentences.append(one if len(failing) == 1 else f"{len(failing)} backtests are failing.")
    sentences += [
        f"The {group.title.lower()} figures cover only {group.coverage.text}."
        for group in current
        if group.coverage.is_low
    ]
    sentences += _news([each for group in current if group.is_news for each in group.headlines])
    return " ".join(filter(None, sentences))


def _news(headlines: Sequence[Headline]) -> list[str]:
    if not headlines:
        return []
    if all(headline.percentile is None for headline in headlines):
        return ["The history is too short to rank the figures."]
    sentences = []
    for direction, moved, spreads in ((1, "rose", "widened"), (-1, "fell", "narrowed")):
        found = [headline for headline in headlines if headline.change.news == direction]
        if any(headline.key == "global_factor" for headline in found):
            sentences.append(f"Credit spreads {spreads} unusually far.")
        if others := [headline for headline in found if headline.key != "global_factor"]:
            sentences.append(f"{_names(others)} {moved} unusually far on new data.")
    return sentences or ["New data moved no headline figure unusually far."]


def _names(headlines: Sequence[Headline]) -> str:
    first, *others = [headline.figure.title + headline.flag for headline in headlines]
    names = [first, *(name[0].lower() + name[1:] for name in others)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} other figures"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if others else first
