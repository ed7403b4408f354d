"""Reads users' files into tidy frames.

files (bytes to grids) -> layouts (what each column is) -> tables (one file's dated series)
-> series (all files of a part) -> folder. `values` serves them all, and `lists` reads holdings.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from risk_pipeline.inputs.files.encoding import decode_text

if TYPE_CHECKING:
    from risk_pipeline.inputs.folder import DataFolder
    from risk_pipeline.inputs.reading import FileReport, Reading

__all__ = ["DataFolder", "FileReport", "Reading", "decode_text"]
_HOMES = {"DataFolder": "folder", "FileReport": "reading", "Reading": "reading"}


def __getattr__(name: str) -> Any:
    # On demand, so that loading the settings does not import pandas and Arrow.
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
