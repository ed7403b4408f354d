"""`risk.toml`: every setting, and errors that say how to mend one."""

import difflib
import re
import tomllib
import typing
import unicodedata
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.figures import FIGURES
from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.inputs import decode_text
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.network.settings import ClusterSettings, NetworkSettings
from risk_pipeline.measures.spillovers.settings import SpilloverSettings
from risk_pipeline.measures.systemic.settings import SystemicSettings
from risk_pipeline.measures.tail.settings import TailSettings, TailStudySettings
from risk_pipeline.operation_settings import Email, OperationSettings, Sources, Webhook

FILE_NAME = "risk.toml"

# A wider bound is a percentage typed by mistake, and would never be breached.
# The factor of eleven sectors is about three times their mean log return.
_WIDEST_FACTOR = 2


def _in_percent(figure: str, bound: float) -> str:
    return f"{figure} is a fraction, so write {bound / 100:g} for {bound:g}%"


class Limit(SettingsSection):
    """A bound on a headline figure. Repeat the table for each limit."""

    figure: Literal[*FIGURES] = Field(  # type: ignore[valid-type]
        description="The figure, as in the view `headline_figures`."
    )
    item: str | None = Field(
        None,
        description="One sector, ticker, region, network or method. Unset bounds every one, but "
        "a portfolio's risk by the `covariance` method, or by `weighted` where that is void.",
    )
    max: float | None = Field(None, description="A value above this is a breach.")
    min: float | None = Field(None, description="A value below this is a breach.")

    @model_validator(mode="after")
    def _bounds_can_be_breached(self) -> Self:
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if not bounds:
            raise ValueError("a limit needs max, min or both")
        if bounds != sorted(bounds):
            raise ValueError(f"min ({self.min}) must not exceed max ({self.max})")
        if FIGURES[self.figure].is_fraction and bounds[-1] > 1:
            raise ValueError(_in_percent(self.figure, bounds[-1]))
        if self.figure == "global_factor" and abs(widest := max(bounds, key=abs)) > _WIDEST_FACTOR:
            raise ValueError(_in_percent(self.figure, widest))
        return self


class Settings(SettingsSection):
    inputs: InputSettings = InputSettings.model_construct()
    credit: CreditSettings = CreditSettings.model_construct()
    network: NetworkSettings = NetworkSettings.model_construct()
    tail: TailSettings = TailSettings.model_construct()
    forecasts: ForecastSettings = ForecastSettings.model_construct()
    systemic: SystemicSettings = SystemicSettings.model_construct()
    spillovers: SpilloverSettings = SpilloverSettings.model_construct()
    credit_studies: CreditStudySettings = CreditStudySettings.model_construct()
    tail_studies: TailStudySettings = TailStudySettings.model_construct()
    limits: tuple[Limit, ...] = ()
    operations: OperationSettings = OperationSettings.model_construct()
    cluster: ClusterSettings = ClusterSettings.model_construct()
    sources: Sources = ()
    emails: tuple[Email, ...] = ()
    webhooks: tuple[Webhook, ...] = ()


def load_settings(folder: Path) -> Settings:
    path = _settings_file(folder)
    if path is None:
        return Settings()
    try:
        text = decode_text(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions."
        ) from None
    # Editors and web pages leave these behind, and TOML forbids them.
    text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFC", text)).replace("\xa0", " ")
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name}: {error}. Write each setting as `key = value`, with text in straight "
            "quotes and a point in numbers."
        ) from None
    return validated(Settings, values, path.name)


_Model = typing.TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], values: dict[str, Any], source: str) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [f"{source}, {_explain(model, dict(problem))}" for problem in error.errors()]
        raise InputError("\n".join(lines)) from None


def _settings_file(folder: Path) -> Path | None:
    if not folder.is_dir():
        return None
    # Notepad adds .txt unseen, and settings that are quietly ignored give wrong numbers.
    names = (FILE_NAME, FILE_NAME + ".txt")
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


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
        keys.append((name,))
        if model is Settings:
            keys += [(name, *inner) for inner in _keys(section_of(field.annotation))]
    return keys


def section_of(annotation: Any) -> type[SettingsSection]:
    """The section class of a field of `Settings`, which may be a repeated table."""
    section: type[SettingsSection] = (typing.get_args(annotation) or (annotation,))[0]
    return section
