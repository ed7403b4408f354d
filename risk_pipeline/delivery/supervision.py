"""Watches over an update, from the command line or Dagster, so that any ending of it is told."""

import os
import ssl
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import date
from functools import partial
from pathlib import Path

from risk_pipeline.core.deadline import deadline
from risk_pipeline.core.errors import InputError, RunError, WarehouseError
from risk_pipeline.delivery import news
from risk_pipeline.delivery.message import DeliveryError
from risk_pipeline.delivery.outbox import Receipt, deliver, waiting_messages
from risk_pipeline.delivery.secret_url import call
from risk_pipeline.engine import last_update
from risk_pipeline.engine.loading import last_usable_context, load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.updater import Outcome, make_output_folder
from risk_pipeline.framework.context import RunContext
from risk_pipeline.warehouse.locking import WAITING, writer_lock


class Supervisor:
    """Of one update. `log` hears of waits and of a killed run, and `on_receipt` of each message."""

    def __init__(
        self, scope: Scope, log: Callable[[str], None], on_receipt: Callable[[Receipt], None]
    ) -> None:
        self._scope, self._log, self._on_receipt = scope, log, on_receipt
        # A run with dates is interactive: it may take its time, and its errors are only shown.
        self._has_dates = (scope.start, scope.end) != (date.min, date.max)

    def run(
        self, folder: Path, output: Path | None, work: Callable[[RunContext], Outcome]
    ) -> Outcome:
        """Do the work with the writer's lock held.

        An error that users can mend joins the outcome. Any other is told, and raised again.
        """
        try:
            context = load_context(folder, output, allow_removal=self._scope.allow_removal)
        except Exception as error:
            if not self._has_dates and (last := last_usable_context(folder, output)):
                self._conclude(last, {"the run": error})
            raise
        with ExitStack() as held:
            try:
                self._take_turn(context, held)
                outcome = work(context) if self._has_dates else self._watched(context, work)
            except Exception as error:
                if self._has_dates:
                    raise
                outcome = Outcome(errors={"the run": error})
                if not isinstance(error, InputError | WarehouseError | RunError | OSError):
                    self._conclude(context, outcome.errors)
                    raise
            self._conclude(context, outcome.errors)
        return outcome

    def _take_turn(self, context: RunContext, held: ExitStack) -> None:
        settings = context.settings
        if not (context.output.is_dir() or settings.emails or settings.webhooks):
            return  # A folder that proves to have no input should not gain an output folder.
        make_output_folder(context)
        minutes = settings.operations.run_wait_minutes
        seconds = -1 if self._has_dates else 60 * minutes
        try:
            held.enter_context(writer_lock(context.output, partial(self._log, WAITING), seconds))
        except TimeoutError:
            holder = last_update.unfinished(context.output) or "another run"
            raise RunError(
                f"Waited {minutes:g} minutes for {holder} to finish, and updated nothing. If it "
                "hangs, end it. If it is only slow, raise operations.run_wait_minutes."
            ) from None

    def _watched(self, context: RunContext, work: Callable[[RunContext], Outcome]) -> Outcome:
        if killed := last_update.unfinished(context.output):
            # Told at once, since whatever killed that run may kill this one too.
            self._log(killed.killed)
            self._tell(context, {"the run": RunError(killed.killed)})
        minutes = context.settings.operations.deadline_minutes
        overdue = RunError(
            f"It passed its deadline of {minutes:g} minutes. What it stored is intact, and the "
            "next run resumes from there. If it needs longer, raise operations.deadline_minutes."
        )
        last_update.mark_started(context.output)
        try:
            with deadline(60 * minutes, overdue, partial(self._abandon, context, overdue)):
                outcome = work(context)
        except (Exception, KeyboardInterrupt):  # Whoever pressed Ctrl-C needs no message.
            last_update.mark_ended(context.output)
            raise
        last_update.mark_ended(context.output)
        return outcome

    def _abandon(self, context: RunContext, error: RunError) -> None:
        """From another thread. Only the end of the process frees the lock for the next run."""
        try:
            self._conclude(context, {"the run": error})
            last_update.mark_ended(context.output)
            print(f"Error: {error}", file=sys.stderr, flush=True)
        finally:
            os._exit(1)

    def _conclude(self, context: RunContext, errors: Mapping[str, Exception]) -> None:
        failures = [each.text for each in news.failures(context, errors)]
        is_whole = not (self._has_dates or self._scope.only)
        if is_whole or (failures and not self._has_dates):
            last_update.record_ending(context.output, failures)
        self._tell(context, errors, whole=is_whole)
        # A message that cannot get through must make the monitor ring as well.
        if is_whole and not failures and not waiting_messages(context):
            self._call_heartbeat(context)

    def _tell(
        self, context: RunContext, errors: Mapping[str, Exception], *, whole: bool = False
    ) -> None:
        for receipt in deliver(context, errors, whole=whole):
            self._on_receipt(receipt)

    def _call_heartbeat(self, context: RunContext) -> None:
        if variable := context.settings.operations.heartbeat_url_env:
            problem = None
            try:
                call(variable, None, ssl.create_default_context())
            except (DeliveryError, InputError) as error:
                problem = str(error)
            self._on_receipt(Receipt(f"the heartbeat in {variable}", problem))
