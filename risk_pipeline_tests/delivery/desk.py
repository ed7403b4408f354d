"""The smallest folder that has run, with someone to hear of its failures."""

import shutil

from risk_pipeline_tests.small_folders import SETTINGS

ANN, BOB = "ann@example.com", "bob@example.com"


def emails(mailbox, more="", to=(ANN,)):
    return f"""[[emails]]
        to = {list(to)}
        sender = "risk@example.com"
        host = "127.0.0.1"
        port = {mailbox.port}
        user = "risk"
        password_env = "SMTP_PASSWORD"
        ca_file = "ca.pem"
        {more}\n"""


def webhooks(more=""):
    return f"[[webhooks]]\nurl_env = 'HOOK'\nca_file = 'ca.pem'\n{more}\n"


class Desk:
    def __init__(self, source, folder, authority, mailbox):
        self.folder, self.output = shutil.copytree(source, folder), folder / "output"
        self._mailbox = mailbox
        authority.cert_pem.write_to_path(folder / "ca.pem")
        self.configure()

    def configure(self, operations="", more="", on=("failure",)):
        # The simulated spreads are from 2023, and should not count as stale.
        (self.folder / "risk.toml").write_text(
            f"{SETTINGS}[operations]\nstale_after_days = 99999\n{operations}\n{more}\n"
            + emails(self._mailbox, f"on = {list(on)}")
        )

    def heard(self):
        """The one message since the last call: the end of its subject, and its text."""
        (sent,) = self._mailbox.take()
        return sent.mail["Subject"].removeprefix("Risk report, desk: "), sent.text
