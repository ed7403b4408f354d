"""The content of a message, for e-mail and webhooks alike."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from risk_pipeline.operation_settings.recipients import Occasion

# The most urgent first: each with its words in the subject, and its heading in the body.
_WORDS: dict[str, tuple[str, str]] = {
    "failure": ("update failed", "Failed"),
    "failure lasting": ("update still failing", "Still failing"),
    "breach": ("limit breached", "New breaches"),
    "backtest": ("backtest failing", "Failing backtests"),
    "stale": ("inputs have stopped", "Inputs that have stopped"),
    "stale lasting": ("inputs still stopped", "Inputs that are still stopped"),
    "failure over": ("recovered", "Failures that are over"),
    "stale over": ("inputs have resumed", "Inputs that are no longer stopped"),
    "restated": ("figures restated", "Restated or removed"),
    "update": ("new figures", "Latest figures"),
}
# With these, a message stays within the 28 kB that Teams takes.
_MOST_LINES = 15
_LONGEST_LINE = 300
_LONGEST_FAILURE = 600  # Its remedy comes last.
TIMEOUT_SECONDS = 30.0


class DeliveryError(Exception):
    """The message was not accepted. The error's text never holds a secret."""


@dataclass(frozen=True)
class News:
    """One event to report. Its key stays the same while the event lasts, so it is sent once."""

    occasion: Occasion
    key: str
    text: str
    # A restatement goes to those who hear of updates, but newer figures do not outdate it.
    is_restatement: bool = False
    # A failure or a stale input is told again while it lasts, and once more when it is over.
    stage: Literal["lasting", "over"] | None = None

    @property
    def heading(self) -> str:
        if self.stage:
            return f"{self.occasion} {self.stage}"
        return "restated" if self.is_restatement else self.occasion


@dataclass(frozen=True)
class Message:
    subject: str
    lines: Sequence[str]
    report: Path | None = None
    # The same at each attempt, so that a mail server can drop a repeat.
    identity: str | None = None


def subject_of(title: str, what: str) -> str:
    return _one_line(f"Risk report, {title}: {what}")


def compose(title: str, news: Sequence[News], report: Path | None, identity: str) -> Message:
    subjects, lines = [], []
    # The subject must not say "recovered" while another failure holds.
    too_soon = {f"{item.occasion} over" for item in news if item.stage != "over"}
    for occasion, (subject, heading) in _WORDS.items():
        told = [item.text for item in news if item.heading == occasion]
        if occasion == "update":
            told = [line for text in told for line in text.split("\n")]
        elif len(told) > _MOST_LINES:
            told[_MOST_LINES:] = [f"and {len(told) - _MOST_LINES} more"]
        longest = _LONGEST_FAILURE if occasion in ("failure", "failure lasting") else _LONGEST_LINE
        if told:
            subjects += [] if occasion in too_soon else [subject]
            lines += ["", f"{heading}:", *(f"• {_one_line(line, longest)}" for line in told)]
    return Message(subject_of(title, ", ".join(subjects)), lines[1:], report, identity)


def untrusted(error: ssl.SSLCertVerificationError) -> str:
    return (
        f"TLS certificate verify failed: {error.verify_message.rstrip('.')}. Check the server's "
        "name and this machine's clock. If your own authority signed it, name that in ca_file."
    )


def _one_line(text: str, longest: int = _LONGEST_LINE) -> str:
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"
