import logging
import shutil
from datetime import date

import dagster as dg
import duckdb
import pytest
import trustme

from risk_pipeline import InputError
from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.commands.delivery import send_test_message
from risk_pipeline.commands.run import run
from risk_pipeline.delivery import deliver, mail, news, send_tests
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.framework.checks import Check
from risk_pipeline_tests.delivery.desk import ANN, BOB, emails, webhooks
from risk_pipeline_tests.delivery.servers import PASSWORD, mail_server
from risk_pipeline_tests.running import update
from risk_pipeline_tests.small_folders import SETTINGS, credit_folder, holders_of

TODAY = date(2023, 3, 27)
LIMIT = "[[limits]]\nfigure = 'factor_share'\nmax = 0.01\n"


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    folder = credit_folder(tmp_path_factory.mktemp("computed"), LIMIT)
    update(folder)
    return folder


@pytest.fixture
def folder(computed, authority, tmp_path):
    folder = shutil.copytree(computed, tmp_path / "desk")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    return folder


def configure(folder, *tables):
    (folder / "risk.toml").write_text(SETTINGS + LIMIT + "".join(tables))


def send(folder, errors=None, today=TODAY):
    return deliver(load_context(folder, today=today), errors or {})


def change(folder, sql):
    with duckdb.connect(folder / "output/risk.duckdb") as connection:
        connection.execute(sql)


def test_an_update_goes_out_once_with_its_report_and_no_secret_is_kept(
    folder, mailbox, channel, capsys, caplog
):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "mail.log")  # The server's own.
    credit_folder(folder, emails(mailbox) + webhooks(), weeks=13)
    channel.status = 503
    assert run(folder, None, Scope()) == 0
    (sent,) = mailbox.take()
    (attached,) = sent.mail.iter_attachments()
    assert attached.get_payload(decode=True) == (folder / "output/report.html").read_bytes()
    assert "new figures" in sent.mail["Subject"]
    assert "2023-03-27" in sent.text
    printed = capsys.readouterr()
    assert "NOT sent to the webhook in HOOK. The server answered with status 503" in printed.err

    channel.status = 200
    for _ in range(2):
        assert run(folder, None, Scope()) == 0
        assert (len(channel.posts), mailbox.take()) == (1, [])
    assert "2023-03-27" in channel.posts[0]["text"]
    assert "s3cret" not in printed.out + printed.err + caplog.text
    assert holders_of(folder, "s3cret") == []


def test_a_scheduled_run_that_fails_says_so_once(folder, mailbox):
    confirmed = "\n[operations]\nallow_removal = ['cds']\n"
    configure(folder, emails(mailbox, "on = ['failure']") + confirmed)
    job = build_definitions(folder).resolve_job_def("update")
    shutil.rmtree(folder / "cds")
    with dg.DagsterInstance.ephemeral() as instance:
        assert not job.execute_in_process(instance=instance, raise_on_error=False).success
    assert run(folder, None, Scope()) == 2
    (sent,) = mailbox.take()
    assert "has no input to run on" in sent.text
    assert list(sent.mail.iter_attachments()) == []


def test_a_failure_that_nobody_foresaw_is_told_too(folder, mailbox, monkeypatch):
    def fail(*_):
        raise MemoryError("no room for the plan")

    configure(folder, emails(mailbox, "on = ['failure']"))
    monkeypatch.setattr("risk_pipeline.commands.run.find_staleness", fail)
    with pytest.raises(MemoryError):
        run(folder, None, Scope())
    assert "no room for the plan" in mailbox.take()[0].text


def test_a_breach_is_told_when_it_begins_and_again_only_after_it_has_ended(folder, mailbox):
    configure(folder, emails(mailbox, "on = ['breach']"))
    send(folder)
    assert "factor_share is" in mailbox.take()[0].text
    change(folder, "UPDATE limit_breaches SET value = value + 0.01")
    assert send(folder) == []
    change(folder, "UPDATE limit_breaches SET is_latest = false")
    assert send(folder) == []
    change(folder, "UPDATE limit_breaches SET is_latest = true")
    send(folder)
    assert "limit breached" in mailbox.take()[0].mail["Subject"]


def test_a_breach_that_came_and_went_in_missed_weeks_is_told(folder, mailbox):
    configure(folder, emails(mailbox, "on = ['breach']"))
    change(folder, "DELETE FROM limit_breaches")
    assert send(folder) == []
    change(
        folder,
        """INSERT INTO global_risk_factor SELECT * REPLACE (week + 14 AS week)
           FROM global_risk_factor WHERE week = '2023-03-20';
           INSERT INTO limit_breaches BY NAME
           SELECT DATE '2023-03-27' AS "partition", "partition" AS date, 'factor_share' AS figure,
                  0.9 AS value, 'max' AS side, 0.01 AS bound, false AS flagged,
                  false AS is_latest""",
    )
    send(folder)
    assert "has since come back" in mailbox.take()[0].text
    assert send(folder) == []


def test_stopped_inputs_and_a_failing_backtest_are_each_told_once(folder, mailbox, monkeypatch):
    configure(folder, emails(mailbox, "on = ['stale', 'backtest']"))
    failing = "SELECT week, 'too many exceedances' FROM rolling_r2 WHERE r2 > 1"
    monkeypatch.setattr(news, "CHECKS", [Check("rolling_r2", "backtest_passes", "", failing)])
    assert send(folder) == []
    for day in (10, 17):
        send(folder, today=date(2023, 4, day))
    (sent,) = mailbox.take()
    assert "cds/ ends on 2023-03-24, 17 days ago" in sent.text
    change(folder, "UPDATE rolling_r2 SET r2 = 2")
    for _ in range(2):
        send(folder)
    (sent,) = mailbox.take()
    assert "too many exceedances" in sent.text


def test_a_backtest_that_goes_on_failing_hides_no_other(market, authority, mailbox):
    authority.cert_pem.write_to_path(market / "ca.pem")
    with (market / "risk.toml").open("a") as settings:
        settings.write(emails(mailbox, "on = ['backtest']"))
    change(market, "UPDATE tail_forecast_backtest SET failing = false")
    fail = "UPDATE forecast_backtests SET failing = {}, verdict = '{}'"
    change(market, fail.format("horizon_days = 1", "failing (yellow zone)"))
    send(market)
    assert "1-day forecasts are failing" in mailbox.take()[0].text
    change(market, fail.format("true", "failing (red zone)"))
    send(market)
    (sent,) = mailbox.take()
    assert "10-day" in sent.text
    assert "1-day" not in sent.text


def test_failures_that_differ_in_a_names_digits_are_each_told(folder, mailbox):
    configure(folder, emails(mailbox, "on = ['failure']"))
    for name, line, mails in [("cds/1.csv", 7, 1), ("cds/1.csv", 8, 0), ("cds/2.csv", 8, 1)]:
        send(folder, {"credit": ValueError(f"{name}, line {line}: 2023-01-0{line} is twice")})
        assert len(mailbox.take()) == mails
    for ticker in ("0700.HK", "0005.HK"):
        send(folder, {"credit": ValueError(f"{ticker}: no prices")})
        assert len(mailbox.take()) == 1


def test_a_scheduled_run_that_cannot_write_or_pull_says_so(folder, mailbox):
    source = "[[sources]]\nfile = 'cds/more.csv'\nquery = 'SELECT 1'\nurl_env = 'NOT_SET'\n"
    configure(folder, emails(mailbox, "on = ['failure']"), source)
    job = build_definitions(folder, folder / "ca.pem/output").resolve_job_def("update")
    assert not job.execute_in_process(raise_on_error=False).success
    assert "Cannot write to" in mailbox.take()[0].text


@pytest.mark.parametrize(
    "mistake",
    [
        "webhooks = ['https://example.com/271828']",
        "sources = ['postgresql://risk:271828@example.com']",
        "webhooks = [{url_env = ['https://example.com/271828']}]",
        "emails = [{password_env = 271828}]",
    ],
)
def test_a_secret_put_in_the_settings_is_not_repeated(tmp_path, mistake):
    (tmp_path / "risk.toml").write_text(mistake)
    with pytest.raises(InputError, match="environment") as refusal:
        load_context(tmp_path)
    assert "271828" not in str(refusal.value)


def test_only_the_recipient_that_was_refused_gets_the_retry(folder, mailbox):
    configure(folder, emails(mailbox, to=[ANN, BOB]))
    mailbox.refuses = {BOB}
    assert [bool(receipt.problem) for receipt in send(folder)] == [False, True]
    assert "450" in send(folder)[0].problem
    mailbox.refuses = set()
    # The breach has ended by now, and is told all the same.
    change(folder, "DELETE FROM limit_breaches")
    send(folder)
    first, second = mailbox.take()
    assert (first.to, second.to) == ([ANN], [BOB])
    assert first.mail["Message-ID"] == second.mail["Message-ID"]
    assert second.text == first.text.replace("• factor_share is", "• Since passed: factor_share is")
    assert second.text != first.text
    assert send(folder) == []


@pytest.mark.parametrize("fault", ["no TLS", "unknown authority"])
def test_no_password_goes_to_a_server_that_cannot_be_trusted(folder, monkeypatch, fault):
    monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
    with mail_server(trustme.CA(), None if fault == "no TLS" else "starttls") as mailbox:
        configure(folder, emails(mailbox))
        (receipt,) = send(folder)
    assert ("STARTTLS" if fault == "no TLS" else "certificate verify failed") in receipt.problem
    assert (mailbox.logins, mailbox.mails) == (0, [])


def test_the_test_message_works_over_tls_and_a_wrong_password_is_not_shown(
    folder, authority, channel, monkeypatch, capsys
):
    with mail_server(authority, "tls") as mailbox:
        configure(folder, emails(mailbox, "security = 'tls'"), webhooks())
        monkeypatch.setenv("SMTP_PASSWORD", "s3cret-but-wrong")
        assert send_test_message(folder, None) == 1
        monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
        monkeypatch.setattr(mail, "MOST_ATTACHED_BYTES", 1000)
        assert send_test_message(folder, None) == 0
    assert "too large to attach" in mailbox.take()[0].text
    assert len(channel.posts) == 2
    printed = capsys.readouterr()
    assert "refused the login (535)" in printed.err
    assert "s3cret" not in printed.out + printed.err


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("", "", 302, "status 302"),
        ("", "", 429, "status 429"),
        ("https", "ftp", 200, "does not hold an https:// address"),
        ("-path", " path", 200, "InvalidURL"),
        ("-path", "-päth", 200, "does not hold"),
    ],
)
def test_a_webhook_that_fails_never_shows_its_address(
    folder, channel, monkeypatch, old, new, status, words
):
    configure(folder, webhooks())
    channel.status = status
    monkeypatch.setenv("HOOK", channel.url.replace(old, new))
    (receipt,) = send_tests(load_context(folder))
    assert words in receipt.problem
    assert "s3cret" not in receipt.problem


def test_users_text_stays_text(folder, mailbox, channel, monkeypatch):
    folder = folder.rename(folder.with_name("Süd\r\nBcc: x@example.com =?utf-8?q?=0A?="))
    monkeypatch.setenv("CARD", channel.url)
    card = webhooks("format = 'teams'").replace("HOOK", "CARD")
    configure(folder, emails(mailbox), webhooks(), card)
    name = "<!channel> [AT&T](link) *bold*"
    assert not any(receipt.problem for receipt in send(folder, {"credit": ValueError(name)}))
    (sent,), (slack, teams) = mailbox.take(), channel.posts
    assert (sent.to, sent.mail["Bcc"]) == ([ANN], None)
    assert "Süd Bcc: x@example.com = ?utf-8?q?=0A?=" in sent.mail["Subject"]
    assert name in sent.text
    assert "&lt;!channel&gt; [AT&amp;T](link) *bold*" in slack["text"]
    assert slack["mrkdwn"] is False
    runs = [run for block in teams["attachments"][0]["content"]["body"] for run in block["inlines"]]
    assert {run["type"] for run in runs} == {"TextRun"}
    assert any(name in run["text"] for run in runs)
