"""`[[emails]]` and `[[webhooks]]`: who is told of what."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from risk_pipeline.operation_settings.secrets import SectionWithSecret, VariableName

Occasion = Literal["update", "breach", "backtest", "failure", "stale"]
EVERY_OCCASION: tuple[Occasion, ...] = ("update", "breach", "backtest", "failure", "stale")
_ON = (
    "When to send: on each `update` of the figures, a new `breach` of a limit, a newly failing "
    "`backtest`, the `failure` of a run or a pull, or inputs gone `stale`."
)
_BOOKS = (
    "The only books that they hear of. An e-mail then has those books' pages in place of the "
    "report. Unset is everything."
)


def _address(address: str) -> str:
    if not re.fullmatch(r"[\w.+'=#%&/-]+@[\w.-]+", address, re.ASCII):
        raise ValueError(f"{address!r} is not one plain address, such as risk@example.com")
    return address


Address = Annotated[str, AfterValidator(_address)]


class Email(SectionWithSecret):
    """A message over TLS, with the report attached. Repeat the table for each group of readers.
    See [Delivery](delivery.md)."""

    to: tuple[Address, ...] = Field(min_length=1)
    """The recipients' addresses."""
    sender: Address
    """The address that it comes from."""
    host: str
    """The SMTP server."""
    port: int | None = Field(None, ge=1, le=65535)
    """Unset is 587 for `starttls` and 465 for `tls`."""
    security: Literal["starttls", "tls"] = "starttls"
    """Whether the connection turns to TLS, or has it from the start."""
    user: str | None = None
    """The login, if the server needs one."""
    password_env: VariableName | None = None
    """The environment variable that holds the login's password."""
    ca_file: str | None = None
    """A PEM file, if your own authority signed the server's certificate."""
    on: tuple[Occasion, ...] = Field(EVERY_OCCASION, min_length=1, description=_ON)
    books: tuple[str, ...] | None = Field(None, min_length=1, description=_BOOKS)

    @field_validator("host")
    @classmethod
    def _is_a_name_alone(cls, host: str) -> str:
        if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F:]*:[0-9a-fA-F]*", host):
            raise ValueError("give the server's name alone, such as smtp.example.com")
        return host

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        if bool(self.user) != bool(self.password_env):
            raise ValueError("user and password_env go together")
        if self.port == 465 and self.security != "tls":
            raise ValueError('port 465 needs security = "tls"')
        return self


class Webhook(SectionWithSecret):
    """A message to a channel of Slack or Teams. Repeat the table for each channel."""

    url_env: VariableName
    """The environment variable that holds the webhook's address."""
    format: Literal["slack", "teams"] | None = None
    """Unset is `teams` for an address of Microsoft's, and else `slack`."""
    ca_file: str | None = None
    """A PEM file, if your own authority signed the server's certificate."""
    on: tuple[Occasion, ...] = Field(EVERY_OCCASION, min_length=1, description=_ON)
    books: tuple[str, ...] | None = Field(None, min_length=1, description=_BOOKS)
