import pytest

from risk_pipeline import InputError
from risk_pipeline.settings import Settings, load_settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[credit]\nfactor_windows = 3", "Did you mean credit.factor_window_weeks?"),
        ("[netwrok]\nlags = 3", "Did you mean network?"),
        ("lags = 3", "Did you mean network.lags?"),
        ("[tail]\nlags = 3", "Did you mean network.lags?"),
        ("[network]\nlags = 0", "network.lags: found 0"),
        ("[network]\nlags = true", "network.lags: found True"),
        ("[network]\nlags = 'three'", "network.lags: found 'three'"),
        ("[tail]\nconfidence = 99", "tail.confidence: found 99"),
        ("[tail]\nconfidence = 0,99", "line 2"),
        ("[limits]\nfigure = 'sector_r2'", "[[limits]]"),
        ("[[limits]]\nmax = 1", "limits #1.figure: this key is missing"),
        ("[[limits]]\nfigure = 'sector_r2'", "needs max, min or both"),
        ("[[limits]]\nfigure = 'sector_r2'\nmax = 80", "write 0.8 for 80%"),
        ("[[limits]]\nfigure = 'global_factor'\nmin = -10\nmax = 1", "write -0.1 for -10%"),
        ("[operations]\ntimezone = 'Mars/Olympus'", "not a time zone"),
        ("[operations]\nschedule = '0 25 * * 1'", "operations.schedule"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(tmp_path, text, words):
    (tmp_path / "risk.toml").write_text(text)
    with pytest.raises(InputError, match=r"^risk\.toml") as refusal:
        load_settings(tmp_path)
    assert words in str(refusal.value)


@pytest.mark.parametrize("name", ["risk.toml", "RISK.TOML", "risk.toml.txt"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_is_read_as_editors_save_it(tmp_path, name, encoding):
    text = '[network]\r\nlags\xa0= 2  # fewer\r[tail]\nsectors = ["Énergie"]'
    (tmp_path / name).write_bytes(text.encode(encoding))
    settings = load_settings(tmp_path)
    assert (settings.network.lags, settings.tail.sectors) == (2, ("Énergie",))


def test_no_file_is_needed(tmp_path):
    assert load_settings(tmp_path) == Settings()
