"""What mail servers and webhooks answer on a bad day."""

import time
from email.utils import formatdate

import pytest
import trustme

from risk_pipeline.commands.delivery import send_test_message
from risk_pipeline.delivery import deliver, mail, secret_url
from risk_pipeline.engine import last_update
from risk_pipeline.engine.loading import load_context
from risk_pipeline_tests.delivery.desk import emails, webhooks
from risk_pipeline_tests.delivery.servers import mail_server, web_server

POSTFIX_BYTES = 10_240_000


def only(desk, table):
    (desk.folder / "risk.toml").write_text(table)


def fail(desk):
    return deliver(load_context(desk.folder), {"credit": ValueError("no spreads")})


@pytest.mark.parametrize(("page_bytes", "attachments"), [(7_000_000, 1), (8_000_000, 0)])
def test_the_announced_size_is_obeyed_at_the_first_offer(desk, authority, page_bytes, attachments):
    (desk.output / "report.html").write_bytes(b"x" * page_bytes)  # A third more in Base64.
    with mail_server(authority, data_size_limit=POSTFIX_BYTES) as postfix:
        only(desk, emails(postfix))
        assert send_test_message(desk.folder, None) == 0
    (sent,) = postfix.take()
    assert (len(list(sent.mail.iter_attachments())), postfix.offers) == (attachments, 1)
    assert ("too large to attach" in sent.text) == (not attachments)


def test_after_552_the_alert_goes_without_the_report(desk, mailbox):
    (desk.output / "report.html").write_bytes(b"x" * 20_000)
    mailbox.most_bytes = 10_000
    assert [receipt.problem for receipt in fail(desk)] == [None]
    subject, text = desk.heard()
    assert subject == "update failed"
    assert "no spreads" in text
    assert str(desk.output / "report.html") in text
    assert fail(desk) == []


def test_a_slow_reply_to_data_is_awaited_so_the_mail_goes_once(desk, mailbox, monkeypatch):
    (desk.output / "report.html").unlink()
    monkeypatch.setattr(mail, "TIMEOUT_SECONDS", 3)
    mailbox.scan_seconds = 3.5
    assert [receipt.problem for receipt in fail(desk)] == [None]
    assert fail(desk) == []
    assert len(mailbox.take()) == 1


@pytest.mark.parametrize("as_date", [False, True])
def test_a_short_retry_after_is_sat_out(desk, channel, monkeypatch, as_date):
    slept = []
    monkeypatch.setattr(secret_url.time, "sleep", slept.append)
    channel.pauses = [formatdate(time.time() + 50, usegmt=True) if as_date else "50"]
    only(desk, webhooks())
    assert send_test_message(desk.folder, None) == 0
    assert (channel.calls, len(channel.posts)) == (2, 1)
    assert 20 < slept[0] <= 50


def test_a_long_retry_after_holds_back_later_runs_too(desk, channel, monkeypatch):
    only(desk, webhooks("on = ['failure']"))
    channel.pauses = ["3600"]
    assert "status 429, and asks for a pause of 3600 s" in fail(desk)[0].problem
    assert "asked for a pause until" in fail(desk)[0].problem
    assert channel.calls == 1
    later = last_update.now().replace(year=2100, day=1)
    monkeypatch.setattr(last_update, "now", lambda: later)
    assert fail(desk)[0].problem is None
    assert "no spreads" in channel.posts[0]["text"]


def test_202_is_called_accepted_and_is_not_posted_again(desk, channel):
    only(desk, webhooks("format = 'teams'"))
    channel.status = 202
    (receipt,) = fail(desk)
    assert str(receipt).startswith("Accepted by the webhook in HOOK (status 202), which does not")
    assert fail(desk) == []


def test_a_certificate_error_gives_its_reason(desk, authority, mailbox, monkeypatch, capsys):
    with web_server(trustme.CA()) as stranger:
        monkeypatch.setenv("HOOK", stranger.url)
        only(desk, webhooks() + emails(mailbox).replace('"127.0.0.1"', '"localhost"'))
        assert send_test_message(desk.folder, None) == 1
    of_mail, of_webhook = capsys.readouterr().err.splitlines()
    assert "certificate is not valid for 'localhost'" in of_mail
    assert "unable to get local issuer certificate" in of_webhook
    assert "s3cret" not in of_webhook
