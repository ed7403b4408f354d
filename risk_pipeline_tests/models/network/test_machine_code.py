import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import risk_pipeline
from risk_pipeline.models.network.autoregression import fit_autoregression
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline_tests.models.network.markets import simulated_returns

FIT = """
import numpy as np
from risk_pipeline.models.network import autoregression, homotopy, parameters
assert homotopy.trace_paths.stats.cache_path is None and homotopy.LANES == 8
fit = autoregression.fit_autoregression(np.load("returns.npy"), parameters.NetworkSettings())
np.save("coefficients.npy", fit.coefficients)
"""


def test_a_plain_processor_with_nowhere_to_cache_gives_the_same_fit(tmp_path):
    package = tmp_path / "risk_pipeline"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(risk_pipeline.__file__).parent, package, ignore=ignored)
    # A file in the folder's place stops even the superuser, whom permissions do not.
    blocked = package / "models" / "network" / "__pycache__"
    blocked.touch()
    returns = simulated_returns(153, 20)
    np.save(tmp_path / "returns.npy", returns)
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    environment = {**os.environ, **caches, "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", FIT], cwd=tmp_path, env=environment, check=True)
    expected = fit_autoregression(returns, NetworkSettings()).coefficients
    np.testing.assert_allclose(np.load(tmp_path / "coefficients.npy"), expected, atol=1e-12)
