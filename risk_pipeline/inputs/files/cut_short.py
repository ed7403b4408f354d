"""Text files that a failed copy or download left unfinished.

Such a file ends in NUL bytes, or in the middle of a line. Many complete files lack a last line
break too, so the last cell is judged against the cells above it.
"""

import re
from pathlib import Path
from statistics import mode

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.encoding import marked_encoding
from risk_pipeline.inputs.values.file_names import is_plain_text

# Enough for some lines of the widest file.
_TAIL_BYTES = 2**20
_LINES_COMPARED = 200
# So many numbers, each with more decimals than the last, show a fixed format.
_ENOUGH_NUMBERS = 20
# A lost digit divides a whole number by ten. Half of that leaves room for the series to have risen.
_LOST_DIGIT = 5
# A number that keeps this many decimals is as good as whole.
_ENOUGH_DECIMALS = 6
_NUMBER = re.compile(r"-?(?P<whole>\d*)(?P<mark>[.,]?)(?P<decimals>\d*)")


def ends_in_line_break(path: Path) -> bool:
    return is_plain_text(path.name) and _tail(path, 4).endswith(("\n", "\r"))


def refuse_if_cut_short(path: Path, name: str, *, ended_in_line_break: bool = False) -> None:
    """If earlier versions of the file ended in a line break, less evidence is needed."""
    if not is_plain_text(name) or ends_in_line_break(path):
        return
    text = _tail(path, _TAIL_BYTES)
    if text.endswith("\0") and _is_text(text.rstrip("\0")):
        raise InputError(
            f"{name}: the file ends in NUL bytes, so it was not written to its end. Get it again."
        )
    # The first line is the header, or was entered in its middle.
    lines = text.splitlines()[1:][-_LINES_COMPARED - 1 :]
    if len(lines) > 1 and _is_text(text) and _is_unfinished(lines, ended_in_line_break):
        raise InputError(
            f'{name}: the file ends in "{lines[-1][-30:]}" with no line break, as if cut short. '
            "Get it again, or if that line is complete, add a line break after it."
        )


def _tail(path: Path, size: int) -> str:
    with path.open("rb") as file:
        start, length = file.read(400), file.seek(0, 2)
        file.seek(max(length - size, 0) // 4 * 4)  # A multiple of four starts a character.
        tail = file.read()
    encoding = marked_encoding(start) or "latin-1"
    if encoding in ("utf-16", "utf-32") and length > size + 3:
        tail = start[: 2 if encoding == "utf-16" else 4] + tail  # Its mark gives the byte order.
    return tail.decode(encoding, errors="replace")


def _is_text(text: str) -> bool:
    """A workbook or an archive may go by the name of a text file."""
    return "\0" not in text


def _is_unfinished(lines: list[str], is_suspect: bool) -> bool:
    separator = next((mark for mark in "\t;|," if mark in lines[-2]), None)
    *above, last = ([cell.strip(' "') for cell in line.split(separator)] for line in lines)
    if len(last) != len(above[-1]) or not last:
        # The reader refuses a short row of data, and takes anything else for a footer.
        return is_suspect and 0 < len(last) < len(above[-1])
    column = [row[-1] for row in above if len(row) == len(last)]
    own_series = [
        row[-1] for row in above if len(row) == len(last) and _labels(row) == _labels(last)
    ]
    if not last[-1]:
        return is_suspect and all(own_series[-1:] or column)
    number = _NUMBER.fullmatch(last[-1])
    if not number:
        begun = [cell for cell in column if cell.startswith(last[-1])]
        return is_suspect and bool(begun) and last[-1] not in begun
    numbers, earlier = _numbers(column), _numbers(own_series)
    return bool(numbers) and _lacks_digits(number, numbers, earlier, is_suspect)


def _labels(row: list[str]) -> list[str]:
    """What names the series in a long file. A wide file's rows have none."""
    return [cell for cell in row[:-1] if cell[:1].isalpha() and cell.upper() not in ("NA", "NAN")]


def _numbers(cells: list[str]) -> list[re.Match[str]]:
    return [found for cell in cells if (found := _NUMBER.fullmatch(cell)) and found["whole"]]


def _lacks_digits(
    last: re.Match[str], column: list[re.Match[str]], series: list[re.Match[str]], is_suspect: bool
) -> bool:
    decimals, usual = len(last["decimals"]), [len(number["decimals"]) for number in column]
    if not decimals and (last["mark"] or not last["whole"]):
        return last[0] not in ("-", ".") or is_suspect  # Those two also stand for a missing value.
    if decimals >= _ENOUGH_DECIMALS:
        return False
    if len(usual) >= _ENOUGH_NUMBERS and decimals < min(usual):
        return True
    if is_suspect and decimals < mode(usual):
        return True
    if decimals or not series:
        return False
    wholes = [float(number["whole"]) for number in series[-1 if is_suspect else 0 :]]
    return _LOST_DIGIT * float(last["whole"]) < min(wholes)
