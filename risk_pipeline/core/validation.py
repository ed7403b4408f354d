"""Checks settings against their model, with errors that say how to correct them."""

import difflib
import typing
from typing import Any

from pydantic import BaseModel, ValidationError

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.settings_section import SettingsSection

_Model = typing.TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], values: dict[str, Any], source: str) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [f"{source}, {_explain(model, dict(problem))}" for problem in error.errors()]
        raise InputError("\n".join(lines)) from None


def _explain(model: type[BaseModel], problem: dict[str, Any]) -> str:
    place = ".".join(
        f"#{step + 1}" if isinstance(step, int) else str(step) for step in problem["loc"]
    ).replace(".#", " #")
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key. Did you mean {_nearest_key(model, problem['loc'])}?"
    if problem["type"] == "missing":
        return f"{place}: this key is missing. Add it."
    if problem["type"] == "tuple_type" and len(problem["loc"]) == 1:
        return f"{place}: start each one with [[{place}]], in double brackets."
    if problem["type"] == "value_error":
        return f"{place or 'settings'}: {problem['ctx']['error']}."
    wanted = problem["msg"].replace("Input should", "it must").replace("valid tuple", "list")
    return f"{place}: found {problem['input']!r}, but {wanted[0].lower()}{wanted[1:]}."


def _nearest_key(model: type[BaseModel], location: tuple[str | int, ...]) -> str:
    typed = str(location[-1]).lower()

    def closeness(key: tuple[str, ...]) -> float:
        beside_it = (len(key) > 1 and key[0] == location[0]) or len(key) == len(location) == 1
        return difflib.SequenceMatcher(None, typed, key[-1]).ratio() + 0.2 * beside_it

    return ".".join(max(_keys(model), key=closeness))


def _keys(model: type[BaseModel]) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in model.model_fields.items():
        section = section_of(field.annotation)
        keys += [(name,), *((name, key) for key in (section.model_fields if section else ()))]
    return keys


def section_of(annotation: Any) -> Any:
    """The class of a table of `risk.toml`, which may be repeated or named. None for a value."""
    if isinstance(annotation, type) and issubclass(annotation, SettingsSection):
        return annotation
    return next(filter(None, map(section_of, typing.get_args(annotation))), None)
