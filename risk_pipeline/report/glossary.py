"""The glossary at the end of the report, and the links to it."""

import re
import tomllib
from functools import cache
from importlib import resources
from typing import NamedTuple

from markupsafe import Markup, escape


class Term(NamedTuple):
    name: str
    abbreviation: str
    meaning: str

    @property
    def title(self) -> str:
        return f"{self.name} ({self.abbreviation})" if self.abbreviation else self.name

    @property
    def anchor(self) -> str:
        return "term-" + re.sub(r"\W+", "-", self.name.lower())


@cache
def terms() -> list[Term]:
    text = (resources.files(__package__) / "glossary.toml").read_text(encoding="utf-8")
    found = []
    for title, meaning in tomllib.loads(text).items():
        name, _, abbreviation = title.removesuffix(")").partition(" (")
        found.append(Term(name, abbreviation, meaning))
    return sorted(found, key=lambda term: term.name.lower())


def term(word: str) -> Term:
    """The term with this name or abbreviation."""
    return {key: each for each in terms() for key in (each.name, each.abbreviation)}[word]


def with_links(text: str) -> Markup:
    """The text as HTML, with each abbreviation linked to its term."""
    abbreviations = "|".join(re.escape(each.abbreviation) for each in terms() if each.abbreviation)
    return Markup(re.sub(rf"\b(?:{abbreviations})(?=s?\b)", _link, str(escape(text))))


def _link(found: re.Match[str]) -> str:
    its = term(found[0])
    return f'<a class="term" href="#{its.anchor}"><abbr title="{its.name}">{found[0]}</abbr></a>'
