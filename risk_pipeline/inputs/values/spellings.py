"""One spelling for each ticker, sector and region. The earliest wins, so history never changes."""

from collections.abc import Callable, Iterable

from risk_pipeline.inputs.values.text import key

_REGIONS = {
    key(alias): name
    for name, aliases in {
        "North America": "N.Amer,N. America,North Amer,North Am,NA,NAM,NorAm,Nordamerika",
        "Europe": "Eur,EU,Europa",
        "Eastern Europe": "E.Eur,E. Europe,East Europe",
        "Latin America": "Lat.Amer,LatAm,Lat. America",
        "Middle East": "M.East,MidEast",
    }.items()
    for alias in [name, *aliases.split(",")]
}
_LONGEST_ACRONYM = 5


def region_key(region: str) -> str:
    return key(_REGIONS.get(key(region), region))


def spellings(attribute: str, seen: Iterable[tuple[int, str]]) -> dict[str, str]:
    """For each text, seen first on some day, the spelling that stands for all like it."""

    def tidy(text: str) -> str:
        if attribute == "region" and key(text) in _REGIONS:
            return _REGIONS[key(text)]
        is_shouted = text.isupper() and len(text) > _LONGEST_ACRONYM
        return text.title() if text.islower() or is_shouted else text

    if attribute == "name":
        return {text: text for _, text in seen}
    same = region_key if attribute == "region" else lambda text: key(text) or text
    earliest = earliest_spellings(
        seen, same, lambda text: (tidy(text) != text or text.isupper(), -len(text))
    )
    return {text: tidy(first) for text, first in earliest.items()}


def earliest_spellings(
    seen: Iterable[tuple[int, str]], same: Callable[[str], str], flaws: Callable[[str], tuple]
) -> dict[str, str]:
    ordered = sorted(set(seen), key=lambda entry: (entry[0], flaws(entry[1]), entry[1]))
    first: dict[str, str] = {}
    return {text: first.setdefault(same(text), text) for _, text in ordered}
