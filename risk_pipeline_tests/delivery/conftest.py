import pytest
import trustme

from risk_pipeline_tests.delivery.desk import Desk
from risk_pipeline_tests.delivery.servers import PASSWORD, mail_server, web_server


@pytest.fixture(scope="session")
def authority():
    return trustme.CA()


@pytest.fixture
def mailbox(authority, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
    with mail_server(authority) as mailbox:
        yield mailbox


@pytest.fixture
def channel(authority, monkeypatch):
    with web_server(authority) as channel:
        monkeypatch.setenv("HOOK", channel.url)
        yield channel


@pytest.fixture
def desk(desk_folder, tmp_path, authority, mailbox):
    return Desk(desk_folder, tmp_path / "desk", authority, mailbox)
