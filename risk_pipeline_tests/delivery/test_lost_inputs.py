"""Each way to lose an input: nothing stored goes, the run fails, and the recipients are told."""

import shutil
import uuid

import dagster as dg
import pytest
import trustme
from typer.testing import CliRunner

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.cli import app
from risk_pipeline.commands.run import run
from risk_pipeline.commands.status import status
from risk_pipeline.delivery import deliver
from risk_pipeline.engine.last_settings import keep_settings
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.updater import Updater
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline_tests.delivery.servers import mail_server
from risk_pipeline_tests.record.folders import PRICES, prices, put
from risk_pipeline_tests.running import assert_same, dump, edit_csv, query, update
from risk_pipeline_tests.small_folders import credit_folder, spreads

SETTINGS = """
[network]
window_days = 40
lags = 1
estimator = "ols"

[[limits]]
figure = "factor_share"
max = 0.01
"""
SPREADS = "cds/spreads.csv"
STORED = [*MEASURE_OF, "limit_breaches"]


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def mailbox(authority):
    with mail_server(authority) as mailbox:
        yield mailbox


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    """Dagster's record and the report's page take most of a small run, and decide nothing here."""

    def update_alone(context, scope, listener, *_):
        return Updater(context, str(uuid.uuid4()), [listener]).update(scope), None

    monkeypatch.setattr("risk_pipeline.commands.run._update", update_alone)
    monkeypatch.setattr("risk_pipeline.report.render_report", lambda *_, **__: "")


@pytest.fixture
def folder(built_once, authority, mailbox, tmp_path):
    """Spreads and prices, run once, with a recipient who has heard all there is."""

    def build(folder):
        credit_folder(folder, SETTINGS)
        put(folder, PRICES, prices(60, 3))
        put(folder, "portfolio.csv", "ticker,weight\nSA,1\nSB,2\nSC,3\n")
        assert run(folder, None, Scope()) == 0

    folder = shutil.copytree(built_once("lost_inputs", build), tmp_path / "desk")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    with (folder / "risk.toml").open("a") as file:
        file.write(
            f"""[[emails]]\nto = ["ann@example.com"]\nsender = "risk@example.com"
            host = "127.0.0.1"\nport = {mailbox.port}\nca_file = "ca.pem"\n"""
        )
    context = load_context(folder)
    keep_settings(context.output, context.settings)
    deliver(context, {})
    assert len(mailbox.take()) == 1
    return folder


def rewrite(name, change):
    return lambda folder: put(folder, name, change((folder / name).read_text()))


LOSSES = {
    "a part": (lambda folder: shutil.rmtree(folder / "cds"), f"{SPREADS}: missing or empty"),
    "the portfolio": (lambda folder: (folder / "portfolio.csv").unlink(), "portfolio.csv: missing"),
    "the settings": (lambda folder: (folder / "risk.toml").unlink(), "risk.toml is missing"),
    "the settings' text": (rewrite("risk.toml", lambda _: ""), "risk.toml is missing or empty"),
    "the end": (
        lambda folder: put(folder, PRICES, prices(36, 3)),
        f"{PRICES}: it ends on 2022-02-21, but ended on 2022-03-25 before",
    ),
    "a share": (
        lambda folder: edit_csv(folder / SPREADS, lambda rows: rows.drop(range(200, 400))),
        f"{SPREADS}: 200 values of 720 gone",
    ),
    "the last digits": (
        rewrite(PRICES, lambda text: text + "2022-03-28,40.11,40.22,2"),
        f'{PRICES}: the file ends in "2022-03-28,40.11,40.22,2" with no line break',
    ),
    "the last block": (
        rewrite(PRICES, lambda text: text + "\0" * 512),
        f"{PRICES}: the file ends in NUL bytes",
    ),
}


@pytest.mark.parametrize(("lose", "message"), LOSSES.values(), ids=LOSSES)
def test_a_loss_deletes_nothing_fails_the_run_and_is_sent(folder, mailbox, capsys, lose, message):
    before = dump(folder / "output", STORED)
    lose(folder)
    assert run(folder, None, Scope()) == 2
    assert message in capsys.readouterr().err
    assert_same(before, dump(folder / "output", STORED))
    (sent,) = mailbox.take()
    assert sent.mail["Subject"] == "Risk report, desk: update failed"
    assert message in sent.text
    status(folder, None)
    assert message in capsys.readouterr().out


def test_what_is_unaffected_is_updated_and_the_rest_follows_once_the_file_is_back(folder):
    weeks = "SELECT (SELECT max(week) FROM rolling_r2)::TEXT, max(week)::TEXT FROM portfolio_risk"
    put(folder, SPREADS, spreads(13).to_csv(index=False))
    put(folder, PRICES, prices(36, 3))
    assert run(folder, None, Scope()) == 2
    assert query(folder / "output", weeks) == [("2023-03-27", "2022-03-21")]
    put(folder, PRICES, prices(65, 3)[5:])  # The vendor's window has moved on by a week.
    assert run(folder, None, Scope()) == 0
    assert query(folder / "output", weeks) == [("2023-03-27", "2022-03-28")]
    assert query(folder / "output", "SELECT count(*) FROM raw_equity_returns") == [(64 * 3,)]
    assert query(folder / "output", "FROM revisions") == []


def by_flag(folder):
    done = CliRunner().invoke(app, ["run", str(folder), "--allow-removal", "cds"])
    assert (done.exit_code, "removed" in done.stdout) == (0, True)


def by_setting(folder):
    rewrite("risk.toml", lambda text: text + "[operations]\nallow_removal = ['cds']")(folder)
    assert run(folder, None, Scope()) == 0


def by_launchpad(folder):
    config = {"ops": {"bring_up_to_date": {"config": {"allow_removal": ["cds"]}}}}
    with dg.DagsterInstance.ephemeral() as instance:
        build_definitions(folder).resolve_job_def("update").execute_in_process(config, instance)


@pytest.mark.parametrize("confirm", [by_flag, by_setting, by_launchpad])
def test_a_confirmed_removal_is_carried_out_and_sent(folder, mailbox, confirm):
    shutil.rmtree(folder / "cds")
    confirm(folder)
    assert query(folder / "output", "FROM raw_cds_spreads") == []
    (sent,) = mailbox.take()
    assert f"Why: no longer in the inputs; {SPREADS}: removed" in sent.text
    assert update(folder) == {}


def test_the_settings_removal_is_confirmed_once(folder):
    (folder / "risk.toml").unlink()
    update(folder, allow_removal=("risk.toml",), only="credit")
    assert query(folder / "output", "FROM limit_breaches") == []
    assert load_context(folder).lost_settings is None


def test_a_warehouse_from_before_the_record_is_guarded_too(folder, mailbox, capsys):
    put(folder, SPREADS, spreads(13).to_csv(index=False))
    update(folder)  # Now the warehouse knows of the recipient.
    before = dump(folder / "output", STORED)
    shutil.rmtree(folder / "output/accepted")
    (folder / "risk.toml").unlink()
    (folder / "portfolio.csv").unlink()
    put(folder, SPREADS, spreads(13)[:-1].to_csv(index=False))
    assert run(folder, None, Scope()) == 2
    assert_same(before, dump(folder / "output", STORED))
    (sent,) = mailbox.take()
    for message in ("risk.toml is missing", "portfolio.csv: missing", "earlier than before for L"):
        assert message in sent.text


def test_a_restatement_is_in_the_summary_and_in_one_message(folder, mailbox, capsys):
    rows = spreads(12)
    before, rows.loc[660, "spread_bp"] = rows.loc[660, "spread_bp"], 111
    rows.loc[708, "spread_bp"] += 1
    put(folder, SPREADS, rows.to_csv(index=False))
    mailbox.refuses = {"ann@example.com"}
    assert run(folder, None, Scope()) == 0
    cause = f"{SPREADS}: spread_bp of A on 2023-03-20 went from {before} to 111"
    assert cause in capsys.readouterr().out.partition("Restated or removed")[2]
    mailbox.refuses = set()
    for weeks, is_told in ((13, True), (14, False)):  # Newer figures do not outdate it.
        put(folder, SPREADS, rows.combine_first(spreads(weeks)).to_csv(index=False))
        update(folder)
        deliver(load_context(folder), {})
        (sent,) = mailbox.take()
        assert ("figures restated" in sent.mail["Subject"], cause in sent.text) == (is_told,) * 2
