"""How a pull fails, and how often it is tried."""

from dataclasses import dataclass

import tenacity

from risk_pipeline.operation_settings import Source

# It doubles with each attempt, up to a minute.
FIRST_PAUSE_SECONDS = 2.0


class PullError(Exception):
    """The source gave nothing that may be kept. The message holds no secret."""


class TransientError(PullError):
    """Another attempt may go better."""


@dataclass(frozen=True)
class Download:
    """A source's new file, and warnings about what it lacks."""

    csv: bytes
    gaps: tuple[str, ...] = ()


def attempts(source: Source) -> tenacity.Retrying:
    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TransientError),
        stop=tenacity.stop_after_attempt(source.attempts),
        wait=tenacity.wait_exponential(FIRST_PAUSE_SECONDS, max=60),
        reraise=True,
    )


def how_to_replace(source: Source) -> str:
    """The advice to replace only this source, since others may hold history kept nowhere else."""
    file = f'"{source.file}"' if " " in source.file else source.file
    return f"run `risk-pipeline pull FOLDER --source {file} --replace`"
