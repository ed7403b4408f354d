import subprocess
import sys

import dagster as dg
import pytest

from risk_pipeline import InputError
from risk_pipeline.operation_settings import OperationSettings
from risk_pipeline.settings import load_settings

SQL = "[[sources]]\nquery = 'SELECT 1'\nurl_env = 'URL'\nfile = "
MAIL = "[[emails]]\nsender = 'a@example.com'\nhost = 'localhost'\nto = "


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("0 6 * * Monday", "0 6 * * mon"),
        ("30 5 * January,JUL mon-fri", "30 5 * jan,jul mon-fri"),
        ("0  6 * * sat-sun", "0 6 * * sat-sun"),
        ("*/15 6 L * *", "*/15 6 l * *"),
        ("0 6 * * Tues#2", "0 6 * * tue#2"),
        ("0 6 29 2 *", "0 6 29 2 *"),
    ],
)
def test_a_schedule_is_put_as_dagster_takes_it(typed, read):
    assert OperationSettings(schedule=typed).schedule == read
    dg.ScheduleDefinition(job_name="job", cron_schedule=read)


def test_settings_without_a_schedule_load_without_dagster(tmp_path):
    (tmp_path / "risk.toml").write_text("[operations]\ntimezone = 'UTC'")
    script = """
import pathlib, sys
from risk_pipeline.settings import load_settings
settings = load_settings(pathlib.Path(sys.argv[1]))
type(settings.operations)(**settings.operations.model_dump())
assert "dagster" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[operations]\nschedule = '0 6 * * Lunes'", "'0 6 * * Lunes' is not a schedule"),
        ("[operations]\nschedule = '0 6 30 2 *'", "can occur together"),
        ("[operations]\nschedule = '0 6 31 4 *'", "can occur together"),
        ("[operations]\nschedule = '0 6 * *'", "is Monday at 06:00"),
        ("[operations]\nschedule = '0 6 * * 1 0'", "is Monday at 06:00"),
        ("[operations]\nschedule = ''", "is Monday at 06:00"),
        (SQL + "'../prices.csv'", "in a part of the data folder"),
        (SQL + "'prices.csv'", "in a part of the data folder"),
        (SQL + "'cds/a.csv'\n" + SQL + "'cds/A.csv'", "too alike"),
        (SQL.replace("URL", "postgresql://a:s3cret@b") + "'cds.csv'", "environment variable"),
        ("[[sources]]\nfile = 'cds.csv'", "either query or tickers"),
        ("[webhooks]\nurl_env = 's3cret'", "[[webhooks]]"),
        ("[[webhooks]]\nurl = 's3cret'", "unknown key"),
        (MAIL + "['a@example.com']\npassword = 's3cret'", "password_env"),
        (MAIL + '["a@example.com\\nBcc: b@example.com"]', "not one plain address"),
    ],
)
def test_a_bad_setting_is_explained_without_repeating_a_secret(tmp_path, text, words):
    (tmp_path / "risk.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_settings(tmp_path)
    assert words in str(refusal.value)
    assert "s3cret" not in str(refusal.value)
