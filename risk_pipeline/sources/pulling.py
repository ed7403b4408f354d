"""One pull: fetch, compare with the stored file, and replace that in one step or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

from risk_pipeline.core.atomic_files import replacing
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.engine.failures import record_pull
from risk_pipeline.engine.updater import Listener, make_output_folder
from risk_pipeline.framework.context import RunContext
from risk_pipeline.operation_settings import Source
from risk_pipeline.sources import guard, yahoo
from risk_pipeline.sources.attempts import Download, PullError
from risk_pipeline.warehouse.locking import writer_lock


@dataclass(frozen=True)
class Pull:
    source: Source
    rows: int = 0  # none if it failed
    changed: bool = False
    problems: Sequence[str] = ()

    @property
    def lines(self) -> list[str]:
        done = f"{self.source.file}: {self.rows:,} rows, {'new' if self.changed else 'unchanged'}"
        return [*([done] if self.rows else []), *self.problems]


def pull_all(context: RunContext, listener: Listener, *, replace: bool = False) -> list[Pull]:
    return [pull(context, each, listener, replace=replace) for each in context.settings.sources]


def pull(context: RunContext, source: Source, listener: Listener, *, replace: bool = False) -> Pull:
    """A failure is returned, not raised. With `replace`, what the source has dropped is dropped."""
    make_output_folder(context)
    # Under the runs' lock, so that no run's files change beneath it.
    with writer_lock(context.output, listener.waiting):
        listener.announced(f"Pulling {source.file}.")
        try:
            with interruptible():
                done = _pull(context, source, replace)
        except Exception as error:
            expected = isinstance(error, PullError | InputError | OSError)
            why = str(error) if expected else repr(error)
            done = Pull(
                source, problems=[f"{source.file} was not pulled, and stays as it was. {why}"]
            )
        record_pull(context.output, source.file, done.problems)
    return done


def _pull(context: RunContext, source: Source, replace: bool) -> Pull:
    path = context.folder / source.file
    stored = path.read_bytes() if path.exists() else None
    download = _download(context, source, stored, replace)
    if download.csv != stored:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left_by_a_kill in path.parent.glob(f".{path.stem}.*.partial.csv"):
            left_by_a_kill.unlink()
        with replacing(path) as scratch:
            scratch.write_bytes(download.csv)
    problems = [f"{source.file} was pulled in part. {gap}" for gap in download.gaps]
    return Pull(source, download.csv.count(b"\n") - 1, download.csv != stored, problems)


def _download(context: RunContext, source: Source, stored: bytes | None, replace: bool) -> Download:
    settings = context.settings.inputs
    if source.tickers:
        download = yahoo.prices(source, stored, context.today, replace=replace)
    else:
        from risk_pipeline.sources.database import query_result

        download = Download(query_result(source))
        if stored and download.csv != stored and not replace:
            return guard.with_history(source, settings, stored, download.csv)
    if download.csv != stored:
        guard.readable_rows(source, settings, download.csv)
    return download
