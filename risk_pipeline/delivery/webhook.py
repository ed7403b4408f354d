"""A message to a channel of Slack or Teams."""

import json
import ssl
from html import escape
from http import HTTPStatus
from typing import Any

from risk_pipeline.delivery.message import Message
from risk_pipeline.delivery.secret_url import call, host_in
from risk_pipeline.operation_settings import Webhook

_MICROSOFT = (".office.com", ".logic.azure.com", ".powerplatform.com", ".powerautomate.com")


def post(settings: Webhook, message: Message, trust: ssl.SSLContext) -> bool:
    """Whether it is posted. A workflow of Teams answers 202 before it runs, and may yet fail."""
    form = settings.format or (
        "teams" if host_in(settings.url_env).endswith(_MICROSOFT) else "slack"
    )
    body = json.dumps(_teams(message) if form == "teams" else _slack(message)).encode()
    return call(settings.url_env, body, trust) != HTTPStatus.ACCEPTED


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
