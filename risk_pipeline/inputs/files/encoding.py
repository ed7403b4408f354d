"""Decodes bytes. A code page is accepted only if the text is plausible in it."""

import codecs
import re
from collections.abc import Iterable

from risk_pipeline.core.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp850"]
_SAMPLE_BYTES = 2_000_000
_WORD = re.compile(rb"[\x40-\x7e\x80-\xff]+")
_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž"
# What Cyrillic, Asian or Central European text turns into when it is read as cp1252.
_NOT_WESTERN = re.compile(
    rf"[À-ÿ]{{4}}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{{2,}}(?![A-Za-zÀ-ÿ])|[a-z][À-Þ]|[ƒ†‡ˆ‰‹›˜¤¦¨¬¯¸¶Ÿ\ufffd]"
    rf"|[{_LETTERS}][£¥¹³¼½¾¿¡±„‚][{_LETTERS}]|[£¥¹³¼½¾±][a-zà-ÿ]|[À-ÿ][¡-©«¬°-¹¼-¿]"
)


def decode_text(data: bytes, name: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, without its mark."""
    encoding = marked_encoding(data) or unmarked_encoding([data], name)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise undecodable(name, encoding, data[: error.start].count(b"\n") + 1) from None


def count_lines(data: bytes) -> int:
    if len(data) < 10_000:
        return data.count(b"\n")
    import numpy as np  # many times faster on long data, and too heavy for reading risk.toml

    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def undecodable(name: str, encoding: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the text is not valid in the encoding {encoding}. "
        "Save the file as UTF-8."
    )


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def unmarked_encoding(blocks: Iterable[bytes], name: str, chosen: str | None = None) -> str:
    """UTF-8 if all of the blocks, which hold whole lines, are valid in it. Else a code page."""
    sample, first_bad_line, lines_before, has_utf8 = b"", 0, 0, False
    for block in blocks:
        if not block.isascii():
            try:
                block.decode()
                has_utf8 = True
            except UnicodeDecodeError as error:
                if chosen:
                    return chosen
                line = lines_before + block[: error.start].count(b"\n") + 1
                first_bad_line = first_bad_line or line
                foreign = (text for text in block.splitlines() if not text.isascii())
                sample += b"\n".join(foreign) + b"\n"
                if len(sample) > _SAMPLE_BYTES:
                    break
        lines_before += count_lines(block)
    if not sample:
        return "utf-8"
    words = [word for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()]
    in_utf8 = sum("\ufffd" not in word.decode(errors="replace") for word in words)
    if has_utf8 or 3 * in_utf8 >= len(words):
        raise InputError(
            f"{name}, line {first_bad_line}: the file mixes UTF-8 with another encoding. "
            "Retype that line's accented letters and save the file as UTF-8."
        )
    return _code_page(words, f"{name}, line {first_bad_line}")


def _code_page(words: list[bytes], place: str) -> str:
    sample = b" ".join(words)
    odd = sum(bool(_NOT_WESTERN.search(word.decode("cp1252", "replace"))) for word in words)
    if odd <= len(words) // 20:
        return "cp1252"
    from charset_normalizer import from_bytes

    guesses = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    # The detector is often wrong on a few words, so it is trusted only if it finds a language.
    if guesses and len(words) >= 20 and guesses[0].coherence >= 0.4:
        return guesses[0].encoding
    likely = guesses[0].encoding if guesses else "cp1250"
    raise InputError(
        f"{place}: the text is not UTF-8, and too little of it shows which encoding it is. Save "
        f'the file as UTF-8, or for a data file set encoding = "{likely}" (or the right code page) '
        "under [inputs] in risk.toml."
    )
