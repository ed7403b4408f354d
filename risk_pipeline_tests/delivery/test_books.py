"""A recipient of one book hears of that book, and of no other."""

import shutil

import pytest
import trustme

from risk_pipeline import InputError
from risk_pipeline.delivery import deliver, send_tests
from risk_pipeline.engine.loading import load_context
from risk_pipeline_tests.delivery.servers import PASSWORD, mail_server
from risk_pipeline_tests.delivery.test_delivery import ANN, BOB, emails
from risk_pipeline_tests.report.pages import markup, plots

OTHERS = ("Europe", "EU2")


@pytest.fixture
def desk(funds_run, tmp_path, monkeypatch):
    """The folder, in which Ann hears of everything and Bob of one book, and their mailbox."""
    folder, authority = shutil.copytree(funds_run, tmp_path / "Europe and Global"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
    with mail_server(authority) as mailbox:
        with (folder / "risk.toml").open("a") as settings:
            settings.write(emails(mailbox) + emails(mailbox, 'books = ["global"]', [BOB]))
        yield folder, mailbox


def assert_only_global(received):
    [attached] = received.mail.iter_attachments()
    page = attached.get_content()
    assert list(plots(page)) == ["book-Global-losses"]
    told = received.mail["Subject"] + received.text + page[: page.index("<style>")] + markup(page)
    assert not [name for name in OTHERS if name in told]


def test_each_recipient_gets_the_news_and_the_report_of_their_own_books(desk):
    folder, mailbox = desk
    context = load_context(folder)
    deliver(context, {'the book "Europe"': InputError("EU2 has no rate")})
    everything, own = mailbox.take()
    assert (everything.to, own.to) == ([ANN], [BOB])
    assert "book_value_at_risk_20d of Europe" in everything.text
    assert "book_value_at_risk_20d of Global" in own.text
    assert "Global, 2022-04-08: One-day VaR" in own.text
    assert "failed" not in own.mail["Subject"]
    assert_only_global(own)

    deliver(context, {"books": InputError("holdings/Europe.csv has no header")})
    _, own = mailbox.take()
    assert "update failed" in own.mail["Subject"]
    assert "breached" not in own.mail["Subject"]
    assert_only_global(own)

    send_tests(context)
    assert_only_global(mailbox.take()[1])


def test_a_mistyped_book_is_reported_and_never_widens_to_everything(desk):
    folder, mailbox = desk
    settings = (folder / "risk.toml").read_text()
    (folder / "risk.toml").write_text(settings.replace('"global"', '"Glbal"'))
    [problem] = [each for each in deliver(load_context(folder), {}) if each.problem]
    assert problem.recipient == BOB
    assert "The nearest: Global" in problem.problem
    for received in (each for each in mailbox.take() if each.to == [BOB]):
        assert not list(received.mail.iter_attachments())
        assert "VaR" not in received.text
    (folder / "risk.toml").write_text(settings.replace('"global"', ""))
    with pytest.raises(InputError, match="books"):
        load_context(folder)
