"""A message to a channel of Slack or Teams. The address is a secret, so no error repeats it."""

import json
import ssl
from html import escape
from http.client import HTTPException
from typing import Any
from urllib import error as url_errors
from urllib import request
from urllib.parse import urlsplit

from risk_pipeline.delivery.message import TIMEOUT_SECONDS, DeliveryError, Message
from risk_pipeline.operation_settings import Webhook
from risk_pipeline.operation_settings.secrets import secret

_MICROSOFT = (".office.com", ".logic.azure.com", ".powerplatform.com", ".powerautomate.com")
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirected POST turns into a GET, whose success would pass for a delivery."""

    def redirect_request(self, *_: Any) -> None:
        return None


def post(settings: Webhook, message: Message, trust: ssl.SSLContext) -> None:
    # This uses urllib, because requests would write the secret address to the log.
    address = secret(settings.url_env).strip()
    handlers = [_NoRedirects(), request.HTTPSHandler(context=trust)]
    try:
        parts = urlsplit(address)
        host = parts.hostname or ""
        if parts.scheme != "https" and (parts.scheme != "http" or host not in _THIS_MACHINE):
            raise ValueError
        if host in _THIS_MACHINE:
            handlers.append(request.ProxyHandler({}))
        form = settings.format or ("teams" if host.endswith(_MICROSOFT) else "slack")
        body = json.dumps(_teams(message) if form == "teams" else _slack(message)).encode()
        sent = request.Request(address, body, {"Content-Type": "application/json"})
        request.build_opener(*handlers).open(sent, timeout=TIMEOUT_SECONDS).close()
    except url_errors.HTTPError as error:
        raise DeliveryError(f"The server answered with status {error.code}.") from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, url_errors.URLError) else error
        raise DeliveryError(f"The server could not be reached ({type(cause).__name__}).") from None
    except ValueError:
        raise DeliveryError(f"{settings.url_env} does not hold an https:// address.") from None


def _slack(message: Message) -> dict[str, Any]:
    # Slack reads <...> as a mention or a link even with its markup off.
    text = escape("\n".join([message.subject, "", *message.lines]), quote=False)
    return {"text": text, "mrkdwn": False, "unfurl_links": False}


def _teams(message: Message) -> dict[str, Any]:
    """An Adaptive Card. A TextRun, unlike a TextBlock, is not read as Markdown."""

    def paragraph(text: str, **style: str) -> dict[str, Any]:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    body = [
        paragraph(message.subject, weight="Bolder"),
        *map(paragraph, filter(None, message.lines)),
    ]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": body}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}
