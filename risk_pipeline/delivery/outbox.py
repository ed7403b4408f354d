"""Who has been told of what, and what still waits. Kept in `deliveries.json`."""

import ssl
import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.errors import InputError, WarehouseError
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.delivery import book_news, news
from risk_pipeline.delivery.book_news import channels
from risk_pipeline.delivery.mail import send_mail
from risk_pipeline.delivery.message import DeliveryError, Message, News, compose, subject_of
from risk_pipeline.delivery.secret_url import BusyError
from risk_pipeline.delivery.webhook import post
from risk_pipeline.engine import last_update
from risk_pipeline.engine.unpartitioned.report import report_path
from risk_pipeline.engine.updater import make_output_folder
from risk_pipeline.framework.context import RunContext
from risk_pipeline.operation_settings import Email, Webhook
from risk_pipeline.operation_settings.recipients import EVERY_OCCASION, Occasion
from risk_pipeline.warehouse.books import file_stem
from risk_pipeline.warehouse.log import checksum

# Longer than a mail server may take over one message.
_WAIT_FOR_TURN_SECONDS = 900
_LASTING: tuple[Occasion, ...] = ("failure", "stale")

Channel = Email | Webhook


@dataclass(frozen=True)
class Receipt:
    recipient: str
    problem: str | None = None
    # False if the server has only undertaken to post it.
    is_confirmed: bool = True
    # The server has asked not to be called before then.
    not_before: datetime | None = None

    def __str__(self) -> str:
        if self.problem:
            return f"NOT sent to {self.recipient}. {self.problem}"
        if not self.is_confirmed:
            return (
                f"Accepted by {self.recipient} (status 202), which does not say whether it was "
                "posted. If it does not appear, look at the workflow's run history."
            )
        return f"Sent to {self.recipient}."


@dataclass(frozen=True)
class Waiting:
    """A message that has not got through."""

    recipient: str
    subject: str
    problem: str | None


class _Recipient(BaseModel):
    # Events that were queued and still hold. One that ends and recurs is reported again.
    known: list[News] = []
    waiting: list[News] = []
    # It changes when `waiting` does.
    identity: str = ""
    # By key: when each failure or stale input in `known` was last queued.
    queued_at: dict[str, datetime] = {}
    # Why the last attempt failed, and how long its server asked to be left alone.
    problem: str | None = None
    not_before: datetime | None = None

    def follow_up(
        self, now: Sequence[News], seen: Collection[Occasion], remind_after: timedelta
    ) -> bool:
        """Before `queue`: queue reminders and all-clears, and say whether there were any."""
        moment, current = last_update.now(), {item.key: item for item in now}
        untold = {item.key for item in self.waiting if item.stage is None}
        told = [item for item in self.known if item.occasion in _LASTING and item.key not in untold]
        over = [item for item in told if item.occasion in seen and item.key not in current]
        lasting = [
            current[item.key]
            for item in told
            if item.key in current
            and (
                item.key not in self.queued_at
                or moment - self.queued_at[item.key] >= remind_after
                # The end of one failure must not read as the end of all.
                or any(ended.occasion == item.occasion for ended in over)
            )
        ]
        due = {item.key: replace(item, stage="over") for item in over}
        due |= {item.key: replace(item, stage="lasting") for item in lasting}
        self.waiting = [item for item in self.waiting if item.key not in due] + list(due.values())
        self.queued_at = {
            item.key: moment if item.key in due else self.queued_at.get(item.key, moment)
            for item in (*self.known, *now)
            if item.occasion in _LASTING and item not in over
        }
        return bool(due)

    def queue(self, now: Sequence[News], over: Collection[str], seen: Collection[Occasion]) -> bool:
        """Queue the new events, and say whether there were any.

        `now` lists all current events of the occasions in `seen`. `over` has the keys of those in
        it that have already ended.
        """
        old = {item.key for item in self.known}
        new = {item.key: item for item in now if item.key not in old}
        newer_figures = any(item.heading == "update" for item in new.values())
        holds = {item.key for item in now} - set(over)
        # An event that ended before it could be delivered must not read as current.
        passed = {item.key for item in self.known if item.occasion in seen} - holds
        self.waiting = [
            replace(item, text=f"Since passed: {item.text}")
            if item.key in passed and not item.stage
            else item
            for item in self.waiting
            if item.key not in new and not (newer_figures and item.heading == "update")
        ] + list(new.values())
        known = [item for item in self.known if item.occasion not in seen] + [
            item for item in now if not item.is_restatement
        ]
        self.known = list({item.key: item for item in known if item.key not in over}.values())
        return bool(new)


class _Outbox(BaseModel):
    reached: news.Reached = {}
    restated_until: datetime | None = None
    recipients: dict[str, _Recipient] = {}


def deliver(
    context: RunContext, errors: Mapping[str, Exception], *, whole: bool = True
) -> list[Receipt]:
    """Send new and waiting events. A partial run (not `whole`) cannot end an earlier failure.

    Unless the run stopped, the caller holds the writer's lock.
    """
    audiences = book_news.audiences(context)
    return [receipt for each in audiences for receipt in _deliver(each, errors, whole)]


def _deliver(context: RunContext, errors: Mapping[str, Exception], whole: bool) -> list[Receipt]:
    with ExitStack() as held:
        with suppress(InputError, OSError):  # If the folder cannot be written, still report that.
            make_output_folder(context)
            # Not the writer's lock, since a run that hangs with that is news itself.
            turn = FileLock(context.output / ".deliveries.lock", _WAIT_FOR_TURN_SECONDS)
            held.enter_context(turn)
        outbox = _load(_path(context))
        _queue(context, outbox, errors, whole)
        _save(context, outbox)
        # A report that this run failed to rewrite is stale without saying so, and is not attached.
        has_news = any(each.waiting for each in outbox.recipients.values())
        report = None if errors.keys() & {"the run", "report"} or not has_news else _report(context)
        receipts = [r for each in channels(context) for r in _empty(context, outbox, each, report)]
        return receipts if "the run" in errors else receipts + _unreachable(context)


def waiting_messages(context: RunContext) -> list[Waiting]:
    return [
        Waiting(name, compose(_title(audience), each.waiting, None, "").subject, each.problem)
        for audience in book_news.audiences(context)
        for name, each in _load(_path(audience)).recipients.items()
        if each.waiting and any(name in _recipients(its) for its in channels(audience))
    ]


def send_tests(context: RunContext) -> list[Receipt]:
    receipts = []
    for audience in book_news.audiences(context):
        lines = ["This is a test. Messages will reach you here."]
        message = Message(subject_of(_title(audience), "a test"), lines, _report(audience))
        for channel in channels(audience):
            receipts += _send(audience, channel, _recipients(channel), message)
        receipts += _unreachable(audience)
    return receipts


def _title(context: RunContext) -> str:
    return ", ".join(book_news.chosen(context)) or context.folder.resolve().name


def _path(context: RunContext) -> Path:
    """Each choice of books has its own, so that news queued for one can never go to another."""
    books = book_news.chosen(context)
    return context.output / f"deliveries{f'_{file_stem(books)}' if books else ''}.json"


def _unreachable(context: RunContext) -> list[Receipt]:
    problem = None
    if book_news.chosen(context) and context.warehouse.exists():
        with suppress(InputError, WarehouseError):
            problem = book_news.mistyped(context)
    names = (name for channel in channels(context) for name in _recipients(channel))
    return [Receipt(name, problem) for name in names if problem]


def _recipients(channel: Channel) -> list[str]:
    if isinstance(channel, Email):
        return list(dict.fromkeys(channel.to))
    return [f"the webhook in {channel.url_env}"]


def _queue(
    context: RunContext, outbox: _Outbox, errors: Mapping[str, Exception], whole: bool
) -> None:
    source = book_news if book_news.chosen(context) else news
    now, over = source.failures(context, errors), set[str]()
    seen: set[Occasion] = {"failure"} if whole and "the run" not in errors else set()
    # After a run that stopped, the report and the limits may lag behind the figures.
    if "the run" not in errors and context.warehouse.exists():
        try:
            found, over, outbox.reached = source.findings(context, outbox.reached)
            now += found
            restated, outbox.restated_until = source.restated(context, outbox.restated_until)
            now += restated
            seen |= set(EVERY_OCCASION) - {"failure"}
        except Exception as error:  # The next update finds the same news.
            now += source.failures(context, {"the news of breaches": error})
    wishes: dict[str, set[Occasion]] = {}
    for channel in channels(context):
        for name in _recipients(channel):
            wishes.setdefault(name, set()).update(channel.on)
    outbox.recipients = {name: outbox.recipients.get(name, _Recipient()) for name in wishes}
    identity = uuid.uuid4().hex
    remind_after = timedelta(hours=context.settings.operations.remind_after_hours)
    for name, recipient in outbox.recipients.items():
        wanted = [item for item in now if item.occasion in wishes[name]]
        has_follow_up = recipient.follow_up(wanted, seen, remind_after)
        if recipient.queue(wanted, over, seen) or has_follow_up:
            recipient.identity = identity
        recipient.waiting = [item for item in recipient.waiting if item.occasion in wishes[name]]


def _empty(
    context: RunContext, outbox: _Outbox, channel: Channel, report: Path | None
) -> list[Receipt]:
    """Recipients who wait for the same news share one message."""
    groups: dict[tuple[str, tuple[News, ...]], list[str]] = {}
    receipts = []
    for name in _recipients(channel):
        recipient = outbox.recipients[name]
        due = tuple(item for item in recipient.waiting if item.occasion in channel.on)
        if due and recipient.not_before and recipient.not_before > last_update.now():
            until = last_update.stamp(recipient.not_before)
            receipts.append(Receipt(name, f"The server has asked for a pause until {until}."))
        elif due:
            groups.setdefault((recipient.identity, due), []).append(name)
    for (identity, due), names in groups.items():
        identity = checksum(identity, *(item.key for item in due))
        message = compose(_title(context), due, report, identity)
        for receipt in _send(context, channel, names, message):
            receipts.append(receipt)
            recipient = outbox.recipients[receipt.recipient]
            recipient.problem, recipient.not_before = receipt.problem, receipt.not_before
            if not receipt.problem:
                recipient.waiting = [item for item in recipient.waiting if item not in due]
        _save(context, outbox)
    return receipts


def _send(
    context: RunContext, channel: Channel, names: Sequence[str], message: Message
) -> list[Receipt]:
    refused: dict[str, str] = {}
    try:
        with interruptible():
            trust = _trust(context.folder, channel.ca_file)
            if isinstance(channel, Email):
                refused = send_mail(channel, names, message, trust)
            else:
                return [Receipt(names[0], is_confirmed=post(channel, message, trust))]
    except BusyError as busy:
        until = last_update.now() + timedelta(seconds=busy.seconds)
        return [Receipt(names[0], str(busy), not_before=until)]
    except (DeliveryError, InputError) as error:
        refused = dict.fromkeys(names, str(error))
    except Exception as error:  # An unknown error's text may hold a secret.
        refused = dict.fromkeys(names, f"Sending failed ({type(error).__name__}).")
    return [Receipt(name, refused.get(name)) for name in names]


def _trust(folder: Path, ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file and folder / ca_file)
    except OSError as error:
        raise DeliveryError(f"ca_file {ca_file} cannot be used: {error.strerror}.") from None


def _report(context: RunContext) -> Path | None:
    if book_news.chosen(context):
        with suppress(InputError, WarehouseError, OSError):  # The message still goes.
            return book_news.report(context)
        return None
    return path if (path := report_path(context)).is_file() else None


def _load(path: Path) -> _Outbox:
    try:
        return _Outbox.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return _Outbox()


def _save(context: RunContext, outbox: _Outbox) -> None:
    with suppress(OSError):  # On a full disk, a repeated warning is better than none.
        write_text(_path(context), outbox.model_dump_json(indent=1))
