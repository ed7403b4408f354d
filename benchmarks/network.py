"""The lasso autoregression against scikit-learn and glmnet, and on two cores."""

import os
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, timed
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.measures.network.model.autoregression import Autoregression, fit_autoregression
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import WeekOfWindows, daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics.threads import map_on_threads, usable_cores
from testbed import SHARED

SETTINGS = NetworkSettings()
WEEKS = pd.date_range("2006-08-07", "2010-05-24", freq="W-MON")
PERIODS = {"calm": pd.Timestamp("2007-01-22"), "crisis": pd.Timestamp("2008-09-15")}
# The peers take seconds a window.
WINDOWS_PER_PERIOD = 2
# At their default tolerances the peers now and then pick another penalty. More would be a fault.
LEAST_AGREEMENT = 0.9
ONE_THREAD = partial(map_on_threads, threads=1)

GLMNET = """
suppressMessages(library(glmnet))
read <- function(name) as.matrix(read.table(name))
x <- read("x"); y <- read("y"); grids <- read("grids"); folds <- as.integer(read("folds"))
fit <- function(i) {
    model <- cv.glmnet(x, y[, i], lambda = grids[i, ], foldid = folds, standardize = FALSE)
    model$lambda.min
}
invisible(fit(1))
seconds <- system.time(chosen <- sapply(seq_len(ncol(y)), fit))[["elapsed"]]
cat(sprintf("%.17g", c(seconds, chosen)))
"""


def measure() -> list[Figure]:
    source, weeks = paper_sized_weeks()
    _fits([weeks[-1].windows[0].returns])  # Compiles.
    figures = []
    with threadpool_limits(1):
        for period, monday in PERIODS.items():
            week = next(week for week in weeks if week.week == monday)
            windows = [window.returns for window in week.windows[:WINDOWS_PER_PERIOD]]
            figures += _against_peers(f"{source}, {period}", windows)
    return [*figures, _two_cores(source, weeks)]


def paper_sized_weeks() -> tuple[str, list[WeekOfWindows]]:
    """The windows of `us_crisis`, or where that is absent, simulated ones of its size."""
    if not (SHARED / "real/us_crisis").exists():
        return "simulated", list(daily_windows(simulated(76, 152 + 956), None, WEEKS, SETTINGS))
    folder = DataFolder(SHARED / "real/us_crisis", InputSettings())
    returns, portfolio = folder.equities().rows, folder.portfolio().rows
    return "us_crisis", list(daily_windows(returns, portfolio, WEEKS, SETTINGS))


def simulated(n_assets: int, n_days: int) -> pd.DataFrame:
    """Fat-tailed returns with a market factor that some assets follow a day late."""
    random = np.random.default_rng(n_assets)
    market = random.standard_t(4, (n_days + 1, 1))
    late = random.uniform(0, 0.3, n_assets)
    returns = 0.01 * (market[1:] + late * market[:-1] + random.standard_t(4, (n_days, n_assets)))
    panel = pd.DataFrame(
        returns,
        index=pd.bdate_range(end=WEEKS[-1] + pd.Timedelta(days=4), periods=n_days, name="date"),
    )
    return panel.melt(
        var_name="ticker", value_name="simple_return", ignore_index=False
    ).reset_index()


def _fits(windows: list[np.ndarray]) -> list[Autoregression]:
    return ONE_THREAD(partial(fit_autoregression, settings=SETTINGS), windows)


def _against_peers(label: str, windows: list[np.ndarray]) -> list[Figure]:
    """Our side is the whole fit, with Σ and the stability check. Theirs is the lasso alone."""
    repeats = 5
    seconds, fits = timed(lambda: _fits(windows * repeats))
    seconds, fits = seconds / repeats, fits[: len(windows)]
    figures = []
    for name, peer in [("LassoCV", _scikit_learn), ("cv.glmnet", _glmnet)]:
        work = f"Lasso VAR ({label}) against {name}"
        if peer is _glmnet and not _has_glmnet():
            figures.append(Figure(work, "skipped: R or its glmnet is absent"))
            continue
        times, penalties = zip(*(peer(*lasso_problem(window)) for window in windows), strict=True)
        agreement = _agreement(windows, fits, penalties)
        ratio = sum(times) / seconds
        detail = (
            f"{1000 * seconds / len(windows):.0f} ms against {np.mean(times):.1f} s a window; "
            f"{agreement}"
        )
        figures.append(Figure(work, f"{ratio:.0f}× faster", detail))
    return figures


def lasso_problem(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standardised regressors, responses, and each response's penalties."""
    lagged = np.hstack([returns[SETTINGS.lags - lag : -lag] for lag in range(1, SETTINGS.lags + 1)])
    regressors, responses = (lagged - lagged.mean(0)) / lagged.std(0), returns[SETTINGS.lags :]
    largest = np.abs(regressors.T @ responses).max(axis=0) / len(responses)
    ratios = np.geomspace(1, SETTINGS.min_penalty_ratio, SETTINGS.penalties)
    return regressors, responses, np.outer(largest, ratios)


def _scikit_learn(
    regressors: np.ndarray, responses: np.ndarray, grids: np.ndarray, **options: float
) -> tuple[float, np.ndarray]:
    models = [LassoCV(alphas=grid, cv=KFold(SETTINGS.folds), **options) for grid in grids]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        seconds, _ = timed(
            lambda: [m.fit(regressors, y) for m, y in zip(models, responses.T, strict=True)]
        )
    return seconds, np.array([model.alpha_ for model in models])


def _has_glmnet() -> bool:
    check = ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'glmnet')))"]
    return bool(shutil.which("Rscript")) and not subprocess.run(check, check=False).returncode


def _glmnet(
    regressors: np.ndarray, responses: np.ndarray, grids: np.ndarray
) -> tuple[float, np.ndarray]:
    """Timed inside R, after a warm-up, so that starting R and reading files do not count."""
    folds = 1 + np.arange(len(responses)) * SETTINGS.folds // len(responses)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {
            "x": regressors,
            "y": responses,
            "grids": grids,
            "folds": folds,
        }.items():
            np.savetxt(Path(folder) / name, values)
        (Path(folder) / "fit.R").write_text(GLMNET)
        environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output(["Rscript", "fit.R"], cwd=folder, env=environment)
    seconds, *penalties = map(float, output.split())
    return seconds, np.array(penalties)


def _agreement(
    windows: list[np.ndarray], fits: list[Autoregression], theirs: tuple[np.ndarray, ...]
) -> str:
    """Check the peer's penalties against ours. Where they differ, a converged LassoCV decides."""
    same = []
    for window, fit, penalties in zip(windows, fits, theirs, strict=True):
        agrees = np.isclose(penalties, fit.penalties, rtol=1e-9, atol=0)
        regressors, responses, grids = lasso_problem(window)
        disputed = regressors, responses[:, ~agrees], grids[~agrees]
        _, converged = _scikit_learn(*disputed, tol=1e-10, max_iter=1_000_000)
        np.testing.assert_allclose(fit.penalties[~agrees], converged, rtol=1e-9)
        same.extend(agrees)
    if np.mean(same) < LEAST_AGREEMENT:
        raise AssertionError(f"the peer agrees on only {sum(same)} of {len(same)} penalties")
    rest = "" if all(same) else ", and a converged LassoCV picks ours in the rest"
    return f"same penalty in {sum(same)} of {len(same)} equations{rest}"


def _two_cores(source: str, weeks: list[WeekOfWindows]) -> Figure:
    work = f"All VAR windows ({source}) on 2 cores against 1"
    if usable_cores() < 2:
        return Figure(work, "skipped: one core")
    one, alone = timed(lambda: var_models(weeks, SETTINGS, ONE_THREAD))
    two, shared = timed(lambda: var_models(weeks, SETTINGS, partial(map_on_threads, threads=2)))
    pd.testing.assert_frame_equal(alone.rows, shared.rows, check_exact=True)
    detail = f"{alone.rows['date'].nunique()} windows in {two:.1f} s against {one:.1f} s"
    return Figure(work, f"{one / two:.2f}× faster", detail)
