"""Each way for an update to end badly: its exit status, its message, and what a monitor sees."""

import json
import shutil
import signal
import subprocess
import sys
import time
from datetime import date, timedelta

import duckdb
import pandas as pd
import pytest
from filelock import FileLock

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.commands import run as command
from risk_pipeline.core.errors import describe
from risk_pipeline.delivery import deliver
from risk_pipeline.engine import last_update, updater
from risk_pipeline.engine.check_results import FRESHNESS, check_results
from risk_pipeline.engine.loading import load_context
from risk_pipeline_tests.delivery.desk import emails
from risk_pipeline_tests.running import SMALL_TODAY, main
from risk_pipeline_tests.small_folders import spreads


def monitor(desk):
    done = main("status", desk.folder, "--check", "--json")
    answer = json.loads(done.stdout)
    assert done.returncode == (0 if answer["ok"] else 1)
    return answer


def kinds(desk):
    return [problem["kind"] for problem in monitor(desk)["problems"]]


def add_a_week(desk):
    spreads(13).to_csv(desk.folder / "cds/spreads.csv", index=False)


def run_with(desk, fault, **options):
    """The command in a process of its own, in which planning does this instead."""
    program = (
        "import os, signal, time, risk_pipeline.commands.run as run, risk_pipeline.cli as cli\n"
        f"import risk_pipeline.core.deadline as deadline\n{fault}\ncli.main()"
    )
    arguments = [sys.executable, "-c", program, "run", desk.folder]
    return subprocess.run(arguments, timeout=300, text=True, **options)


def test_a_killed_run_is_told_as_the_next_begins_and_then_called_over(desk, mailbox):
    kill = "run.find_staleness = lambda *_: os.kill(os.getpid(), signal.SIGKILL)"
    assert run_with(desk, kill).returncode == -signal.SIGKILL
    assert (mailbox.take(), kinds(desk)) == ([], ["killed"])
    done = main("run", desk.folder)
    assert done.returncode == 0
    assert "was killed before it finished" in done.stderr
    killed, over = mailbox.take()
    assert killed.mail["Subject"].endswith("update failed")
    assert "was killed before it finished" in killed.text
    assert over.mail["Subject"].endswith(": recovered")
    assert kinds(desk) == []


def test_ctrl_c_is_no_alert(desk, mailbox, monkeypatch, request):
    # A shell's background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with monkeypatch.context() as patch:
        patch.setattr(command, "find_staleness", lambda *_: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            command.run(desk.folder, None, command.Scope())
    assert (main("run", desk.folder).returncode, mailbox.take()) == (0, [])


@pytest.mark.parametrize(
    ("old", "new", "words", "has_run"),
    [
        ("r2_window_weeks", "r2_window_week", "Did you mean credit.r2_window_weeks?", False),
        ("[credit]", "[credit", "risk.toml: Expected ']'", True),
        ("[[emails]]", "[[email]]", "Did you mean emails?", True),
    ],
)
def test_a_typo_in_the_settings_is_told(desk, old, new, words, has_run):
    if has_run:  # Otherwise the recipient is known only from the file with the typo.
        main("run", desk.folder)
    settings = desk.folder / "risk.toml"
    settings.write_text(settings.read_text().replace(old, new))
    done = main("run", desk.folder)
    assert done.returncode == 2
    subject, text = desk.heard()
    assert subject == "update failed"
    assert words in text
    assert words in done.stderr
    assert kinds(desk) == ["failure"]


def test_the_schedules_run_still_loads_after_a_typo_and_tells_of_it(desk):
    desk.configure("deadline = 5")
    job = build_definitions(desk.folder).resolve_job_def("update")
    assert not job.execute_in_process(raise_on_error=False).success
    assert "Did you mean operations.deadline_minutes?" in desk.heard()[1]


def test_a_data_folder_that_is_gone_is_told_if_the_output_is_elsewhere(desk, authority, tmp_path):
    settings = desk.folder / "risk.toml"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    settings.write_text(settings.read_text().replace('"ca.pem"', f"'{tmp_path}/ca.pem'"))
    main("run", desk.folder)
    output = desk.output.rename(tmp_path / "kept")
    shutil.rmtree(desk.folder)
    assert main("run", desk.folder, "--output", output).returncode == 2
    assert "is not a folder" in desk.heard()[1]
    assert not desk.folder.exists()


def test_a_lasting_failure_is_told_again_and_its_end_once(desk, mailbox, monkeypatch):
    source = "[[sources]]\nfile = 'cds/more.csv'\nquery = 'SELECT 1'\nurl_env = 'NOT_SET'"
    desk.configure(more=source)
    began = last_update.now()
    for hours, subjects in [
        (0, ["update failed"]),
        (19, []),
        (24, ["update still failing"]),
        (25, []),
    ]:
        monkeypatch.setattr(last_update, "now", lambda hours=hours: began + timedelta(hours=hours))
        assert main("run", desk.folder).returncode == 1
        mails = mailbox.take()
        assert [each.mail["Subject"].partition(": ")[2] for each in mails] == subjects
        assert all("cds/more.csv was not pulled" in each.text for each in mails)
    assert kinds(desk) == ["failure"]
    desk.configure()
    assert main("run", desk.folder).returncode == 0
    subject, text = desk.heard()
    assert subject == "recovered"
    assert text.startswith("Failures that are over:\r\n• cds/more.csv was not pulled")
    assert (main("run", desk.folder).returncode, mailbox.take()) == (0, [])


def test_nothing_is_called_recovered_while_a_failure_holds(desk):
    def send(**errors):
        named = {name.replace("_", " "): ValueError(text) for name, text in errors.items()}
        deliver(load_context(desk.folder), named)
        return desk.heard()

    send(credit="bad spreads", tail="bad months")
    subject, text = send(the_run="no disk")  # It did not get as far as the other two.
    assert (subject, "over" in text) == ("update failed", False)
    subject, text = send(tail="bad months")
    still, _, over = text.partition("Failures that are over")
    assert subject == "update still failing"
    assert ("bad months" in still, "bad spreads" in over, "no disk" in over) == (True,) * 3
    assert send()[0] == "recovered"


def test_a_run_past_its_deadline_is_stopped_and_the_next_resumes(desk, monkeypatch):
    add_a_week(desk)
    desk.configure("deadline_minutes = 600")
    with monkeypatch.context() as patch:
        # The deadline falls in the middle of a table, however slow the machine.
        patch.setattr(updater, "computed_chunks", lambda *_: signal.raise_signal(signal.SIGALRM))
        done = main("run", desk.folder)
    assert done.returncode == 1
    assert "passed its deadline of 600 minutes" in done.stderr
    assert "passed its deadline of 600 minutes" in desk.heard()[1]
    assert kinds(desk) == ["failure", "out_of_date"]
    assert main("run", desk.folder).returncode == 0
    assert desk.heard()[0] == "recovered"
    assert monitor(desk)["stored_through"]["credit"] == "2023-04-02"


def test_the_job_has_the_same_deadline(desk, monkeypatch):
    desk.configure("deadline_minutes = 0.01")
    monkeypatch.setattr("risk_pipeline.assets.update.pull_all", lambda *_: time.sleep(200))
    job = build_definitions(desk.folder).resolve_job_def("update")
    assert not job.execute_in_process(raise_on_error=False).success
    assert "passed its deadline of 0.01 minutes" in desk.heard()[1]


def test_a_run_that_is_stuck_past_its_deadline_is_told_and_frees_the_lock(desk):
    desk.configure("deadline_minutes = 0.05")
    stuck = (
        "deadline.GRACE_SECONDS = 0.1\n"
        "run.pull_all = lambda *_: (signal.signal(signal.SIGALRM, signal.SIG_IGN), time.sleep(200))"
    )
    done = run_with(desk, stuck, capture_output=True)
    assert done.returncode == 1
    assert "passed its deadline" in done.stderr
    assert "passed its deadline" in desk.heard()[1]
    assert kinds(desk) == ["failure"]


def test_a_run_that_waits_too_long_for_the_lock_names_its_holder(desk, monkeypatch):
    desk.configure("run_wait_minutes = 0.002")
    with FileLock(desk.output / ".lock"):
        last_update.mark_started(desk.output)
        tomorrow = last_update.now() + timedelta(days=1)
        monkeypatch.setattr(last_update, "now", lambda: tomorrow)
        done = main("run", desk.folder)
        assert (monitor(desk)["running"], kinds(desk)) == (True, ["failure", "overdue"])
    assert done.returncode == 1
    subject, text = desk.heard()
    assert subject == "update failed"
    assert f"Waited 0.002 minutes for {last_update.unfinished(desk.output)}" in text


def test_a_full_log_disk_stops_neither_the_update_nor_its_message(desk):
    add_a_week(desk)
    desk.configure(on=["update"])
    with open("/dev/full", "w") as full:  # noqa: PTH123
        assert run_with(desk, "", stdout=full, stderr=full).returncode == 0
    subject, text = desk.heard()
    assert (subject, "2023-03-27" in text) == ("new figures", True)


@pytest.mark.parametrize(
    ("place", "error"),
    [
        ((command, "find_staleness"), duckdb.OutOfMemoryException("Out of Memory Error: 2 GB")),
        ((updater, "computed_chunks"), MemoryError()),
    ],
)
def test_running_out_of_memory_says_so(desk, monkeypatch, place, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(*place, fail)
    done = main("run", desk.folder, "--only", "credit", "--force")
    assert done.returncode == 1
    assert "ran out of memory" in done.stderr
    assert "ran out of memory" in desk.heard()[1]


def test_check_says_so_too(desk, monkeypatch):
    monkeypatch.setattr("risk_pipeline.inputs.DataFolder.cds", lambda _: bytearray(2**60))
    done = main("check", desk.folder)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: The process ran out of memory. Stored results are")


def test_a_library_that_found_no_memory_to_load_in_is_not_called_missing():
    missing = OSError("Could not find/load shared object file 'libllvmlite.so'")
    assert "memory" not in describe(missing)
    missing.__context__ = OSError("libllvmlite.so: failed to map segment from shared object")
    assert "ran out of memory" in describe(missing)


def test_the_heartbeat_and_the_monitor_wait_for_an_unsent_message(
    desk, mailbox, channel, monkeypatch
):
    monkeypatch.setenv("SSL_CERT_FILE", str(desk.folder / "ca.pem"))
    desk.configure("heartbeat_url_env = 'HOOK'", on=["update"])
    mailbox.refuses = {"ann@example.com"}
    assert (main("run", desk.folder).returncode, channel.gets) == (0, 0)
    (waiting,) = monitor(desk)["waiting_messages"]
    assert waiting["recipient"] == "ann@example.com"
    assert "450" in waiting["problem"]
    done = main("status", desk.folder, "--check")
    assert done.returncode == 1
    assert 'unsent: "Risk report, desk: new figures" waits for ann@example.com' in done.stdout

    mailbox.refuses = set()
    done = main("run", desk.folder)
    assert (done.returncode, channel.gets) == (0, 1)
    assert "s3cret" not in done.stdout + done.stderr
    healthy = monitor(desk)
    assert healthy["ok"]
    assert healthy["last_success"] == healthy["last_run"] is not None

    (desk.folder / "risk.toml").write_text((desk.folder / "risk.toml").read_text() + "typo = 1")
    assert (main("run", desk.folder).returncode, channel.gets) == (2, 1)
    assert monitor(desk)["last_success"] == healthy["last_success"]


def end_inputs(market, part, day):
    with duckdb.connect(market / "output/risk.duckdb") as connection:
        connection.execute("UPDATE current_inputs SET last_date = ? WHERE part = ?", [day, part])


@pytest.mark.parametrize("part", ["market_index", "market_caps"])
def test_a_stale_index_or_market_values_are_told_and_so_is_their_return(
    market, authority, mailbox, part
):
    def send():
        deliver(load_context(market, today=SMALL_TODAY), {})
        return mailbox.take()

    authority.cert_pem.write_to_path(market / "ca.pem")
    with (market / "risk.toml").open("a") as settings:
        settings.write(emails(mailbox, "on = ['stale']"))
    assert send() == []
    end_inputs(market, part, date(2023, 7, 31))
    assert f"{part}/ ends on 2023-07-31, 56 days ago" in send()[0].text
    done = main("status", market, "--check")
    assert (done.returncode, f"stale: {part}/ ends on 2023-07-31" in done.stdout) == (1, True)
    end_inputs(market, part, date(2023, 9, 22))
    assert send()[0].mail["Subject"].endswith("inputs have resumed")


@pytest.mark.parametrize(("every", "is_stale"), [("B", True), ("ME", False), ("QE", False)])
def test_market_values_are_allowed_their_usual_gap(market, every, is_stale):
    shutil.rmtree(market / "market_caps")
    shutil.rmtree(market / "output/accepted")
    (market / "market_caps").mkdir()
    days = pd.date_range("2022-01-01", "2023-08-31", freq=every)
    values = pd.DataFrame({"date": days, "ticker": "A", "market_cap": range(900, 900 + len(days))})
    values.to_csv(market / "market_caps/values.csv", index=False)
    end_inputs(market, "market_caps", days[-1].date())
    (found,) = check_results(load_context(market, today=SMALL_TODAY), [FRESHNESS])
    assert found.violations == is_stale


def test_an_index_that_stops_among_the_indicators_is_stale(market):
    days = pd.bdate_range("2023-06-01", "2023-08-31")
    levels = pd.DataFrame({"date": days, "BROAD": range(900, 900 + len(days))})
    levels.to_csv(market / "indicators/broad.csv", index=False)
    settings = market / "risk.toml"
    chosen = "[systemic]\nmarket_indicator = 'BROAD'"
    settings.write_text(settings.read_text().replace("[systemic]", chosen))
    end_inputs(market, "market_index", date(2020, 1, 1))  # No longer used.
    (found,) = check_results(load_context(market, today=SMALL_TODAY), [FRESHNESS])
    assert found.examples == ("the market index in indicators/ ends on 2023-08-31, 25 days ago",)
