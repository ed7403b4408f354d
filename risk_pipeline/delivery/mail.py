"""E-mail over TLS, with the server's certificate checked before a password is sent."""

import math
import re
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email import policy, utils
from email.message import EmailMessage
from typing import Any, cast

from risk_pipeline.delivery.message import TIMEOUT_SECONDS, DeliveryError, Message, untrusted
from risk_pipeline.operation_settings import Email
from risk_pipeline.operation_settings.secrets import secret, without

# Most servers refuse 20 to 25 MB, and an attachment grows by a third on its way.
MOST_ATTACHED_BYTES = 14_000_000
# RFC 5321, 4.5.3.2.6: a server may scan a message for so long, and deliver it even if we hang up.
_DATA_TIMEOUT_SECONDS = 600.0
# 552 is the RFC's reply. Some servers give another, with the enhanced status 5.3.4 or 5.2.3.
_TOO_LARGE = re.compile(r" said (552|5\d\d 5\.3\.4|5\d\d 5\.2\.3)\b")


def send_mail(
    settings: Email, to: Sequence[str], message: Message, trust: ssl.SSLContext
) -> dict[str, str]:
    """Send one message. Returns the recipients that the server refused, each with the reason."""
    refused = _attempt(settings, to, message, trust, attach=True)
    again = [address for address, reason in refused.items() if _TOO_LARGE.search(reason)]
    if not (again and message.report):
        return refused
    others = {address: reason for address, reason in refused.items() if address not in again}
    try:
        return others | _attempt(settings, again, message, trust, attach=False)
    except DeliveryError as error:  # Those whom the first attempt reached must not get it twice.
        return others | dict.fromkeys(again, str(error))


def _attempt(
    settings: Email, to: Sequence[str], message: Message, trust: ssl.SSLContext, *, attach: bool
) -> dict[str, str]:
    password = secret(settings.password_env) if settings.password_env else None
    mail = _mail(settings, to, message, attach=attach)
    try:
        with closing(_connect(settings, trust)) as server:
            if settings.security == "starttls":
                server.starttls(context=trust)
            if settings.user and password:
                server.login(settings.user, password)
            if len(mail) > _size_limit(server):
                mail = _mail(settings, to, message, attach=False)
            refused = server.sendmail(settings.sender, to, mail)
            with suppress(OSError):  # The message is already accepted, even if QUIT fails.
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        # A 421 ends the session, so even the recipients accepted before it get nothing.
        refused = dict.fromkeys(to, next(iter(error.recipients.values()))) | error.recipients
    except smtplib.SMTPAuthenticationError as error:
        # The server's own reply is left out, because it may quote the login in Base64.
        raise DeliveryError(
            f"{settings.host} refused the login ({error.smtp_code}). Check user and "
            f"{settings.password_env}."
        ) from None
    except (smtplib.SMTPSenderRefused, smtplib.SMTPDataError) as error:
        refused = dict.fromkeys(to, (error.smtp_code, cast(bytes, error.smtp_error)))
    except UnicodeError:
        raise DeliveryError(f"The user and {settings.password_env} must be ASCII.") from None
    except ssl.SSLCertVerificationError as error:
        raise DeliveryError(f"{settings.host}: {untrusted(error)}") from None
    except OSError as error:
        raise DeliveryError(f"{settings.host}: {without([password], str(error))}") from None
    return {
        address: without([password], f"{settings.host} said {code} {words.decode('latin-1')}")
        for address, (code, words) in refused.items()
    }


def _size_limit(server: smtplib.SMTP) -> float:
    """The bytes that the server says it takes (RFC 1870). No number, or zero, is no limit."""
    server.ehlo_or_helo_if_needed()
    size = server.esmtp_features.get("size", "")
    return (size.isdecimal() and int(size)) or math.inf


class _Patient(smtplib.SMTP):
    def data(self, msg: Any) -> tuple[int, bytes]:
        assert self.sock
        self.sock.settimeout(_DATA_TIMEOUT_SECONDS)
        reply = super().data(msg)
        self.sock.settimeout(TIMEOUT_SECONDS)
        return reply


class _PatientOverTls(_Patient, smtplib.SMTP_SSL):
    pass


def _connect(settings: Email, trust: ssl.SSLContext) -> smtplib.SMTP:
    # Named, since smtplib would otherwise look this machine up in the DNS.
    name = settings.sender.rpartition("@")[2]
    if settings.security == "tls":
        port = settings.port or 465
        return _PatientOverTls(settings.host, port, name, timeout=TIMEOUT_SECONDS, context=trust)
    return _Patient(settings.host, settings.port or 587, name, TIMEOUT_SECONDS)


def _mail(settings: Email, to: Sequence[str], message: Message, *, attach: bool) -> bytes:
    mail = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    domain = settings.sender.rpartition("@")[2]
    mail["From"], mail["To"] = settings.sender, ", ".join(to)
    # "=?" would start an encoded word, which can hold a line break.
    mail["Subject"] = message.subject.replace("=?", "= ?")
    mail["Date"] = utils.formatdate()
    identity = message.identity
    mail["Message-ID"] = f"<{identity}@{domain}>" if identity else utils.make_msgid(domain=domain)
    mail["Auto-Submitted"] = "auto-generated"
    lines = list(message.lines)
    page = message.report.read_bytes() if message.report else b""
    if message.report and (not attach or len(page) > MOST_ATTACHED_BYTES):
        lines += ["", f"The report is too large to attach. It is at {message.report.resolve()}"]
        page = b""
    mail.set_content("\n".join(lines))
    if page:
        charset = {"charset": "utf-8"}
        mail.add_attachment(page, "text", "html", filename="report.html", params=charset)
    return mail.as_bytes()
