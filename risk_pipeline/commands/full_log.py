"""Lets an update go on when its log cannot be written."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


class _Tolerant:
    """A stream that drops what it cannot write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.error = self.error or error
            # Python flushes the stream again as it exits, and a failure would change the status.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerating_a_full_log() -> Iterator[None]:
    out, errors = _Tolerant(sys.stdout), _Tolerant(sys.stderr)
    with redirect_stdout(out), redirect_stderr(errors):
        try:
            yield
        finally:
            for failed, other in ((out, errors), (errors, out)):
                failed.flush()
                if failed.error and not isinstance(failed.error, BrokenPipeError):
                    reason = failed.error.strerror
                    other.write(f"Warning: part of this log could not be written: {reason}.\n")
                    other.flush()
