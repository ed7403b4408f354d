"""Which files are read, archives, limits, and parsing files together."""

import gzip
import hashlib
import io
import os
import zipfile
from datetime import date

import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.tables import batches
from risk_pipeline_tests.inputs.files import (
    QUOTES,
    SPREADS,
    read,
    refusal,
    rows,
    triples,
    workbook,
    write,
)


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_a_reading_describes_its_files(tmp_path):
    reading = read(tmp_path, {"CDS/2014/a.CSV": SPREADS}, "cds")
    (file,) = reading.files
    assert (file.path, file.size_bytes) == ("CDS/2014/a.CSV", len(SPREADS))
    assert file.sha256 == hashlib.sha256(SPREADS.encode()).hexdigest()
    assert (file.first_date, file.last_date) == (date(2014, 10, 13), date(2014, 10, 14))
    assert reading.rows["sector"].isna().all()


def test_each_part_is_read_alone_and_once(tmp_path):
    write(tmp_path, {"cds/a.csv": SPREADS, "equities/a.csv": "junk", "macro/README.md": "hello"})
    folder = DataFolder(tmp_path, InputSettings())
    assert folder.cds() is folder.cds()
    assert (folder.macro(), folder.portfolio(), folder.indicators()) == (None, None, None)
    with pytest.raises(InputError, match="equities/a"):
        folder.equities()


def test_strays_are_skipped(tmp_path):
    strays = [
        ".DS_Store",
        "~$a.xlsx",
        "Thumbs.db",
        "README.txt",
        "about.txt",
        "a.csv.bak",
        "old/a.csv",
    ]
    files = {"cds/a.csv": SPREADS} | {
        f"cds/{name}": "Saved on 2014-10-20, by me" for name in strays
    }
    assert rows(tmp_path, files, ignore=["cds/old"]) == QUOTES


def test_text_full_of_figures_is_no_stray(tmp_path):
    files = {"cds/a.csv": SPREADS, "cds/b.txt": "wk\tA\tB\n1\t80\t90\n2\t81\t91\n"}
    assert refusal(tmp_path, files).startswith("cds/b.txt: no column of dates")


def test_archives(tmp_path):
    members = {"b.csv.gz": gzip.compress(SPREADS.encode()), "__MACOSX/._a.csv": "x", "LICENSE": "x"}
    members["a.xlsx"] = workbook(S=[["Date", "A"], ["2014-10-13", 70]])
    reading = read(tmp_path, {"cds.zip": zipped(members)})
    assert (triples(reading.rows), reading.files[0].replaced) == (QUOTES, 1)


def test_files_of_one_name_take_their_folders_ticker(tmp_path):
    files = {
        f"cds/{ticker}/spreads.csv": f"Date,Mid\n2014-10-13,{bp}\n" for _, ticker, bp in QUOTES[:2]
    }
    assert rows(tmp_path, files) == QUOTES[:2]


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.csv.gz", gzip.compress(SPREADS.encode())[:-12], "damaged or cut short"),
        ("a.zip", zipped({"a.csv": SPREADS})[:-30], "damaged or cut short"),
        ("a.xlsx", zipped({"[Content_Types].xml": "x"}), "as a workbook"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "as a workbook"),
        ("a.parquet", b"PAR1 and no more", "as Parquet"),
        ("a.csv", bytes(range(256)) + bytes(300), "not text"),
        ("a.sas7bdat", b"x", "as SAS"),
        ("a.dta", b"<stata_dta> and no more", "as Stata"),
        ("a.feather", b"ARROW1 and no more", "as Feather"),
        ("a.rds", b"x", "format is not read"),
        ("a.json", b"{}", "format is not read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_and_unknown_formats(tmp_path, name, data, words):
    message = refusal(tmp_path, {f"cds/{name}": data})
    assert message.startswith(f"cds/{name}")
    assert words in message


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    write(tmp_path, {"cds/a.csv": SPREADS})
    os.truncate(tmp_path / "cds/a.csv", limits.MAX_FILE_BYTES + 1)  # sparse, so it takes no disk
    assert "limit of 8,192 MiB" in refusal(tmp_path, {}, part="cds")


def test_other_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HARMLESS_BYTES", 100_000)
    filler = b"2014-10-13,1\n" * 500_000
    assert "expands past" in refusal(tmp_path / "zip", {"cds/a.zip": zipped({"a.csv": filler})})
    assert "expands past" in refusal(tmp_path / "gz", {"cds/a.csv.gz": gzip.compress(filler)})
    assert "limit of 100,000" in refusal(tmp_path / "wide", {"cds/a.csv": "Date" + ",A" * 100_000})
    far_corner = workbook(S=[["Date", "A"], *[[]] * 4000, {16_000: 1}])
    assert "50,000,000 cells" in refusal(tmp_path / "sheet", {"cds/a.xlsx": far_corner})


def daily_files():
    header = "Run 2014-10-{0}\ndate,ticker,name,spread\n"
    bodies = {
        13: "13/10/2014,A,Ay,83\n13/10/2014,B,Bee,141\n",
        14: "10/14/2014,A,Ay,0.0085\n\nSource: a desk\n",
        15: "",
        16: '2014-10-16,A,"two\nlines","86,5"',
        17: "2014-10-17,A,Ay,0.87%\n2014-10-17,A,Ay,0.87%\n",
    }
    return {f"cds/{day}.csv": header.format(day) + body for day, body in bodies.items()}


def test_files_parsed_together_are_each_judged_alone(tmp_path, monkeypatch):
    together = read(tmp_path, daily_files())
    assert together.rows["spread_bp"].tolist() == [83, 141, 85, 86.5, 87]
    monkeypatch.setattr(batches, "_SMALL_FILE_BYTES", 0)
    alone = read(tmp_path, daily_files())
    assert alone.rows.equals(together.rows)
    assert alone.files == together.files


def test_every_bad_file_among_good_ones_is_named(tmp_path):
    files = daily_files()
    files["cds/13.csv"] += "13/10/2014,C,See,much\n"
    files["cds/17.csv"] += "2014-10-17,A,Ay,0.88%\n"
    places = [line.split(":")[0] for line in refusal(tmp_path, files).splitlines()]
    assert places == ["cds/13.csv, line 5", "cds/17.csv, line 5"]


def test_a_fault_in_every_file_gives_a_short_message(tmp_path):
    files = {f"cds/{number}.csv": "Date,A\n01/02/2014,80\n" for number in range(50)}
    *errors, last = refusal(tmp_path, files).splitlines()
    assert (len(errors), last) == (10, "Reading cds/ stopped there, with 40 files to go.")


def test_the_signature_follows_inputs_and_settings_only(tmp_path):
    folder = DataFolder(tmp_path, InputSettings())
    seen = [folder.signature()]
    for files in ({"cds/a.csv": "1"}, {"cds/a.csv": "12"}, {"risk.toml": ""}, {"firms.csv": ""}):
        write(tmp_path, files)
        seen.append(folder.signature())
    assert len(set(seen)) == 5
    os.utime(tmp_path / "risk.toml", (4e9, 4e9))
    before = folder.signature()
    assert before not in seen
    write(tmp_path, {"output/risk.duckdb": "x", "cds/.lock": "x", "SIMULATED.txt": "x"})
    assert folder.signature() == before
