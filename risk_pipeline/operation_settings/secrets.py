"""Secrets stay in the environment. Settings hold only the names of the variables."""

import os
import re
from collections.abc import Iterable
from typing import Annotated
from urllib.parse import quote, quote_plus, unquote

from pydantic import AfterValidator

from risk_pipeline.base.errors import InputError


def _variable_name(name: str) -> str:
    # Capitals only, and the value is never repeated: it may be the secret itself.
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError(
            "give the name of an environment variable, in capitals, and put the secret itself in "
            "that variable"
        )
    return name


VariableName = Annotated[str, AfterValidator(_variable_name)]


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
