"""A text file as UTF-8, in blocks of whole lines."""

import codecs
from collections.abc import Iterable, Iterator

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.encoding import marked_encoding, undecodable, unmarked_encoding
from risk_pipeline.inputs.files.sources import Source

BLOCK_BYTES = 8 * limits.MEBIBYTE


class NotText(InputError):
    """The file is empty, binary or a web page."""


def encoding_of(source: Source, chosen: str | None) -> str:
    start = source.start()
    marked = marked_encoding(start)
    if not marked and (
        start.count(0) > 64 or start.startswith(b"%PDF") or start[257:262] == b"ustar"
    ):
        raise NotText(f"{source.name}: this is not text, a workbook or Parquet. Save it as CSV.")
    return marked or unmarked_encoding(_whole_lines(source.blocks(), source), source.name, chosen)


def utf8_blocks(source: Source, encoding: str) -> Iterator[bytes]:
    """The file as UTF-8 with plain line ends, in blocks of whole lines."""
    blocks = source.blocks(BLOCK_BYTES)
    if encoding != "utf-8":
        blocks = _transcoded(blocks, encoding, source.name)
    for block in _whole_lines(blocks, source):
        if not block.isascii() and not _is_utf8(block):
            raise undecodable(source.name, encoding, 1 + _valid_lines(block))
        yield _with_plain_line_ends(block) if b"\r" in block else block


def _with_plain_line_ends(block: bytes) -> bytes:
    codes = np.frombuffer(block, np.uint8)
    if (codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return block.replace(b"\r", b"")  # several times faster than seeking two bytes
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_utf8(block: bytes) -> bool:
    return len(block.decode(errors="ignore").encode()) == len(block)


def _valid_lines(block: bytes) -> int:
    return block.decode(errors="replace").partition("\ufffd")[0].count("\n")


def _transcoded(blocks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in blocks:
            text = decoder.decode(block)
            lines += text.count("\n")
            yield text.encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        before = getattr(error, "object", b"")[: getattr(error, "start", 0)]
        raise undecodable(name, encoding, lines + before.count(b"\n")) from None


def _whole_lines(blocks: Iterable[bytes], source: Source) -> Iterator[bytes]:
    pending = b""
    for block in blocks:
        if len(pending) >= BLOCK_BYTES:
            end = _last_line_end(pending)
            if end:
                yield pending[:end]
                pending = pending[end:]
            elif len(pending) >= limits.MAX_LINE_BYTES:
                raise InputError(
                    f"{source.name}: a line is past the limit of "
                    f"{limits.MAX_LINE_BYTES // limits.MEBIBYTE} MiB. Check that this is a table."
                )
        pending += block
    if pending:
        yield pending


def _last_line_end(data: bytes) -> int:
    """Where to cut: after a line end, and outside quotes if a nearby line end is."""
    last = end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
    quotes = data.count(b'"', 0, end)
    for _ in range(50):
        if quotes % 2 == 0:
            return end or last
        earlier = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', earlier, end), earlier
    return last
