import re

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.engine import estimate
from risk_pipeline.engine.branches import NETWORK
from risk_pipeline.engine.planner import Scope, plan_scope
from risk_pipeline.engine.snapshot import Snapshot


@pytest.fixture
def notice(tmp_path, monkeypatch):
    """For 300 stocks and about 500 windows, on two threads, where a fit takes 6 seconds."""
    monkeypatch.setattr(estimate, "_seconds_to_fit", lambda *_: 6.0)
    monkeypatch.setattr(estimate, "fitting_threads", lambda _: 2)
    days = pd.bdate_range("2020-01-06", periods=650, name="date")
    returns = np.random.default_rng(0).normal(0, 0.01, (650, 300)).round(5)
    pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days).add_prefix("S").to_csv(
        tmp_path / "equities.csv", float_format="%.4f"
    )

    def of(settings=""):
        (tmp_path / "risk.toml").write_text(f"[network]\n{settings}")
        snapshot = Snapshot.of(tmp_path)
        return estimate.long_run_notice(snapshot, plan_scope(snapshot, NETWORK, {}, Scope()))

    return of


def test_a_long_run_is_announced_with_the_settings_that_shorten_it(notice):
    line = notice()
    minutes, gigabytes = map(float, re.search(r"(\d+) min and ([\d.]+) GB", line).groups())
    assert minutes == pytest.approx(497 * 6 * 1.6 / 2 / 60, rel=0.1)
    assert gigabytes == pytest.approx(8 * 300**2 * (2 * 497 + 10 * 100) / 1e9, rel=0.1)
    assert 'fit_every = "week"' in line
    assert 'keep_matrices = "recent"' in line
    assert notice('fit_every = "week"') is None
