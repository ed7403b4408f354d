"""E-mail over TLS, with the server's certificate checked before a password is sent."""

import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email import policy, utils
from email.message import EmailMessage

from risk_pipeline.delivery.message import TIMEOUT_SECONDS, DeliveryError, Message
from risk_pipeline.operation_settings import Email
from risk_pipeline.operation_settings.secrets import secret, without

# Most servers refuse 20 to 25 MB, and an attachment grows by a third on its way.
MOST_ATTACHED_BYTES = 14_000_000


def send_mail(
    settings: Email, to: Sequence[str], message: Message, trust: ssl.SSLContext
) -> dict[str, str]:
    """Send one message. Returns the recipients that the server refused, each with the reason."""
    password = secret(settings.password_env) if settings.password_env else None
    mail = _mail(settings, to, message)
    try:
        with closing(_connect(settings, trust)) as server:
            if settings.security == "starttls":
                server.starttls(context=trust)
            if settings.user and password:
                server.login(settings.user, password)
            refused = server.send_message(mail, settings.sender, to)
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
    except UnicodeError:
        raise DeliveryError(f"The user and {settings.password_env} must be ASCII.") from None
    except OSError as error:
        raise DeliveryError(f"{settings.host}: {without([password], str(error))}") from None
    return {
        address: without([password], f"{settings.host} said {code} {words.decode('latin-1')}")
        for address, (code, words) in refused.items()
    }


def _connect(settings: Email, trust: ssl.SSLContext) -> smtplib.SMTP:
    # Named, since smtplib would otherwise look this machine up in the DNS.
    name = settings.sender.rpartition("@")[2]
    if settings.security == "tls":
        port = settings.port or 465
        return smtplib.SMTP_SSL(settings.host, port, name, timeout=TIMEOUT_SECONDS, context=trust)
    return smtplib.SMTP(settings.host, settings.port or 587, name, TIMEOUT_SECONDS)


def _mail(settings: Email, to: Sequence[str], message: Message) -> EmailMessage:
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
    if len(page) > MOST_ATTACHED_BYTES:
        lines += ["", f"The report is too large to attach. It is at {message.report}"]
        page = b""
    mail.set_content("\n".join(lines))
    if page:
        charset = {"charset": "utf-8"}
        mail.add_attachment(page, "text", "html", filename="report.html", params=charset)
    return mail
