"""The errors that users can mend. Commands print them without a traceback."""

import errno
from collections.abc import Mapping

_NO_MEMORY = (
    "The process ran out of memory{}. Stored results are intact. Close other programs or give it "
    "more memory, or use fewer firms or a shorter history, then try again."
)
# How DuckDB, threads and the loader of libraries say it, none of them by a MemoryError.
_NO_MEMORY_WORDS = ("Out of Memory Error", "can't start new thread", "failed to map segment")


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the place and the remedy."""


class LostInputError(InputError):
    """An input lacks what it held at the last run. Nothing that depends on it is updated."""


class WarehouseError(RuntimeError):
    """The warehouse cannot be opened or written. The message names the cause and the remedy."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot be reached or used. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """An update was killed or ran out of time, or its pulls or its record in Dagster failed."""


def is_out_of_memory(error: BaseException | None) -> bool:
    if error is None or isinstance(error, InputError):  # Its text may quote the user's.
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(words in str(error) for words in _NO_MEMORY_WORDS)
        or is_out_of_memory(error.__cause__ or error.__context__)
    )


def describe(error: BaseException) -> str:
    """The error for people. It is never empty, as the text of a MemoryError often is."""
    if is_out_of_memory(error):
        detail = str(error).strip().partition("\n")[0].partition(". ")[0]
        return _NO_MEMORY.format(f" ({detail})" if detail else "")
    return str(error) or type(error).__name__


def by_message(errors: Mapping[str, Exception]) -> dict[str, list[str]]:
    """What each error stopped. One bad file can stop several measures, and is told of once."""
    stopped: dict[str, list[str]] = {}
    for name, error in errors.items():
        stopped.setdefault(describe(error), []).append(name)
    return stopped
