"""The report's words for CDS names, where some or all of them are sovereigns."""

import re
from dataclasses import replace
from typing import TypeVar

from risk_pipeline.exhibits.blocks import Block, DataTable, Section
from risk_pipeline.exhibits.history import History

AnySection = TypeVar("AnySection", bound=Section)
# Not firms.csv, nor a table's name.
_FIRM = re.compile(r"\b([Aa] )?([Ff])irm(?=s?\b(?!\.csv))")


def noun(history: History, *branches: str) -> str:
    """What the names of those branches of `firms` are: firm, sovereign, or issuer for a mix."""
    query = "SELECT avg((kind IS NOT NULL)::INT) FROM firms WHERE branch IN $branches"
    share = history.value(query, branches=list(branches))
    return "firm" if not share else "sovereign" if share == 1 else "issuer"


def reworded(text: str, word: str) -> str:
    def put(found: re.Match[str]) -> str:
        article = found[1] and found[1].strip() + ("n " if word[0] in "aeiou" else " ")
        return (article or "") + (word.capitalize() if found[2] == "F" else word)

    return _FIRM.sub(put, text)


def in_the_words_for(word: str, section: AnySection) -> AnySection:
    """Cells, legends and notes stay as they are, since they hold users' own names."""
    if word == "firm":
        return section
    blocks = [_block(block, word) for block in section.blocks]
    introduction, *notices = (
        reworded(text, word) for text in (section.introduction, *section.notices)
    )
    return replace(section, introduction=introduction, blocks=blocks, notices=notices)


def _block(block: Block, word: str) -> Block:
    title, unit, reading = (
        reworded(text, word) for text in (block.title, block.unit, block.reading)
    )
    block = replace(block, title=title, unit=unit, reading=reading)
    if not isinstance(block, DataTable):
        return block
    columns = [column._replace(title=reworded(column.title, word)) for column in block.columns]
    return replace(block, columns=columns)
