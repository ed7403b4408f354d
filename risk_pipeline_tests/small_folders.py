"""The least that a whole run can be made of: a few weeks of CDS spreads, in about a second."""

import numpy as np
import pandas as pd

SETTINGS = """
[credit]
factor_window_weeks = 10
r2_window_weeks = 10
firm_window_weeks = 10
"""


def spreads(weeks=12):
    """Simulated. More weeks leave the earlier ones as they were."""
    days = pd.bdate_range("2023-01-02", periods=5 * weeks).strftime("%Y-%m-%d")
    shocks = np.random.default_rng(1).normal(0, 0.02, (len(days), 13))
    levels = 100 * np.exp((shocks[:, :1] + shocks[:, 1:]).cumsum(axis=0)).round(4)
    wide = pd.DataFrame(levels.round(2), pd.Index(days, name="date"), [*"ABCDEFGHIJKL"])
    rows = wide.rename_axis(columns="ticker").stack().rename("spread_bp").reset_index()
    return rows.assign(sector=np.resize(["Energy", "Financials", "Utilities"], len(rows)))


def credit_folder(folder, more_settings="", weeks=12):
    (folder / "cds").mkdir(parents=True, exist_ok=True)
    spreads(weeks).to_csv(folder / "cds/spreads.csv", index=False)
    (folder / "risk.toml").write_text(SETTINGS + more_settings)
    return folder


def holders_of(folder, secret):
    """The files that hold this text, SQLite's and DuckDB's among them."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return [path for path in files if secret.encode() in path.read_bytes()]
