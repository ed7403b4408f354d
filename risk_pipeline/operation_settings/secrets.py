"""Secrets stay in the environment. Settings hold only the names of the variables."""

import os
import re
from collections.abc import Iterable
from typing import Annotated
from urllib.parse import quote, quote_plus, unquote

from pydantic import BeforeValidator, model_validator

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.settings_section import SettingsSection


def _variable_name(name: object) -> str:
    # Capitals only, and the value is never repeated: it may be the secret itself.
    if not isinstance(name, str) or not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError(
            "give the name of an environment variable, in capitals, and put the secret itself in "
            "that variable"
        )
    return name


VariableName = Annotated[str, BeforeValidator(_variable_name)]


class SectionWithSecret(SettingsSection):
    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, values: object) -> object:
        # The usual message quotes the value, and `webhooks = ["https://..."]` is an easy guess.
        if not isinstance(values, dict | cls):
            raise ValueError("write a table of keys, and keep the secret in the environment")
        return values


def secret(variable: str) -> str:
    value = os.environ.get(variable, "")
    if not value.strip():
        raise InputError(f"The environment variable {variable} is not set. Set it and try again.")
    return value


def without(secrets: Iterable[str | None], text: str) -> str:
    """A library's message on one line, with each secret starred out however it was escaped."""
    plain = {form for value in secrets if value for form in (value, unquote(value))}
    forms = {
        form
        for value in plain
        for form in (value, quote(value, safe=""), quote_plus(value), repr(value)[1:-1])
    }
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return " ".join(text.split())
