import random

import dagster as dg
import pytest

from risk_pipeline import InputError
from risk_pipeline.operation_settings.cron import checked_schedule
from risk_pipeline.settings import load_settings

SQL = "[[sources]]\nquery = 'SELECT 1'\nurl_env = 'URL'\nfile = "
MAIL = "[[emails]]\nsender = 'a@example.com'\nhost = 'localhost'\nto = "


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("0 6 * * Monday", "0 6 * * 1"),
        ("30 5 * January,JUL mon-fri", "30 5 * 1,7 1-5"),
        ("0 6 * * sat-sun", "0 6 * * 6-7"),
        ("*/15 6 L * *", "*/15 6 l * *"),
        ("0 6 * * Tues#2", "0 6 * * 2#2"),
    ],
)
def test_names_in_a_schedule_become_numbers(typed, read):
    assert checked_schedule(typed) == read


def test_dagster_takes_every_schedule_that_we_do():
    pieces = "* * * * 0 1 2 6 7 12 30 31 60 1-5 5-1 */2 */0 1,3 2/3 1-9/2 "
    pieces += "mon feb Monday x ? L 1#2 L5 - 1,"
    draw, taken = random.Random(0), 0
    for _ in range(8000):
        try:
            schedule = checked_schedule(" ".join(draw.choices(pieces.split(), k=5)))
        except ValueError:
            continue
        dg.ScheduleDefinition(job_name="job", cron_schedule=schedule)
        taken += 1
    assert 200 < taken < 2000


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[operations]\nschedule = '0 6 * * Lunes'", "'lunes' is no weekday"),
        ("[operations]\nschedule = '0 6 30 2 *'", "no such day"),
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
