"""The base of every table of `risk.toml`."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class UndeclaredSettingError(RuntimeError):
    """A table read a setting that is not in its cache key, so its rows could go stale."""


class SettingsSection(BaseModel):
    """Frozen settings that refuse unknown keys. Fields' docstrings go in the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if (
            isinstance(value, bool)
            and cls.model_fields[info.field_name or ""].annotation is not bool
        ):
            raise ValueError(f"found {value}, but this setting is not a switch")
        return value

    def without_all_but(self, keys: Collection[str]) -> Self:
        """A copy in which reading any other key raises `UndeclaredSettingError`."""
        kept = self.model_copy()
        for key in kept.__dict__.keys() - set(keys):
            del kept.__dict__[key]
        return kept

    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                raise UndeclaredSettingError(
                    f"{type(self).__name__}.{name} is read by a table that does not declare it. "
                    "Add it to that table's `settings`."
                )
            return super().__getattr__(name)
