"""Files of typed columns, partitions and compression."""

import bz2
import io

import pandas as pd
import pyreadstat
import pytest

from risk_pipeline_tests.inputs.files import QUOTES, SPREADS, read, refusal, rows

FRAME = pd.DataFrame(QUOTES, columns=["date", "ticker", "spread"]).astype({"date": "datetime64[s]"})


def saved(frame, method, **options):
    getattr(frame, method)(data := io.BytesIO(), **options)
    return data.getvalue()


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    frame = FRAME.astype({"ticker": "category", "spread": "float32"})
    data = saved(
        frame, "to_stata", write_index=False, convert_dates={"date": "td"}, version=version
    )
    assert rows(tmp_path, {"cds/a.dta": data}) == QUOTES


def test_feather(tmp_path):
    assert rows(tmp_path, {"cds/a.feather": saved(FRAME, "to_feather")}) == QUOTES


@pytest.mark.parametrize("suffix", ["sas7bdat", "xpt"])
def test_sas(tmp_path, suffix):
    frame = FRAME.assign(date=FRAME["date"].dt.date, RET=[0.01, 0, -0.02, None])
    if suffix == "xpt":
        pyreadstat.write_xport(frame, str(tmp_path / "a"), file_format_version=5)
    else:
        pyreadstat.write_sas7bdat(frame, str(tmp_path / "a"))
    data = (tmp_path / "a").read_bytes()
    assert rows(tmp_path, {f"cds/a.{suffix}": data}) == QUOTES
    returns = read(tmp_path, {f"equities/a.{suffix}": data}).rows["simple_return"]
    assert returns.tolist() == [0.01, 0, -0.02]


@pytest.mark.parametrize("columns", [["date"], ["ticker"], ["date", "ticker"]])
def test_partitioned_parquet(tmp_path, columns):
    frame = FRAME.assign(date=FRAME["date"].dt.date, year=2014)
    frame.to_parquet(tmp_path / "cds", partition_cols=["year", *columns], index=False)
    assert rows(tmp_path, {"cds/_SUCCESS": "", "cds/_metadata": b"PAR1"}) == QUOTES


def test_partitioned_text(tmp_path):
    files = {
        f"cds/ticker={ticker}/{day}-f00d.csv": f"date,spread\n{day},{bp}\n"
        for day, ticker, bp in QUOTES
    }
    assert rows(tmp_path, files) == QUOTES


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2(tmp_path, level):
    assert rows(tmp_path, {"cds/a.csv.bz2": bz2.compress(SPREADS.encode(), level)}) == QUOTES


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "Pacific/Auckland"])
@pytest.mark.parametrize("style", ["parquet", "seconds", "milliseconds", "text"])
def test_midnights_in_utc(tmp_path, zone, style):
    def saved_from(zone):
        times = pd.bdate_range("2014-10-13", periods=10, tz=zone).tz_convert("UTC").as_unit("ms")
        dates = {"seconds": times.asi8 // 1000, "milliseconds": times.asi8}.get(style, times)
        frame = pd.DataFrame({"date": dates, "A": range(20, 30)})
        return {
            "equities/a": saved(
                frame, "to_parquet" if style == "parquet" else "to_csv", index=False
            )
        }

    assert "UTC" in refusal(tmp_path, saved_from(zone))
    assert rows(tmp_path, saved_from("America/New_York"))[0] == ("2014-10-14", "A", 0.05)


def test_months_that_start_in_utc_on_the_day_before(tmp_path):
    times = pd.date_range("2014-01-01", periods=8, freq="MS", tz="Asia/Tokyo").tz_convert("UTC")
    text = pd.DataFrame({"date": times, "A": range(20, 28)}).to_csv(index=False)
    assert "UTC" in refusal(tmp_path, {"equities_monthly/a.csv": text})
