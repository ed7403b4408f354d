import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import risk_pipeline
from risk_pipeline.measures.network.model.autoregression import fit_autoregression
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics import machine_code
from risk_pipeline_tests.measures.network.markets import simulated_returns

FIT = """
import numpy as np
from risk_pipeline.measures.network import settings as parameters
from risk_pipeline.measures.network.model import autoregression
from risk_pipeline.numerics import homotopy, machine_code
assert homotopy.trace_paths.stats.cache_path is None and machine_code.LANES == 8
fit = autoregression.fit_autoregression(np.load("returns.npy"), parameters.NetworkSettings())
np.save("coefficients.npy", fit.coefficients)
"""


def test_a_plain_processor_with_nowhere_to_cache_gives_the_same_fit(tmp_path):
    package = tmp_path / "risk_pipeline"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(risk_pipeline.__file__).parent, package, ignore=ignored)
    # A file in the folder's place stops even the superuser, whom permissions do not.
    blocked = package / "numerics" / "__pycache__"
    blocked.touch()
    returns = simulated_returns(153, 20)
    np.save(tmp_path / "returns.npy", returns)
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    environment = {**os.environ, **caches, "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", FIT], cwd=tmp_path, env=environment, check=True)
    expected = fit_autoregression(returns, NetworkSettings()).coefficients
    np.testing.assert_allclose(np.load(tmp_path / "coefficients.npy"), expected, atol=1e-12)


ADD_ONE = """
import numpy as np
from machine_code import add_multiple, compiled, load, store

@compiled
def add_one(values):
    store(values, (0,), add_multiple(load(values, (0,)), 1.0, load(values, (0,))))

values = np.full(64, 3.0)
add_one(values)
print(values[0], sum(add_one.stats.cache_hits.values()))
"""


def test_a_change_to_the_operations_alone_recompiles_their_callers(tmp_path):
    operations = Path(shutil.copy(machine_code.__file__, tmp_path))
    (tmp_path / "caller.py").write_text(ADD_ONE)

    def run():
        return subprocess.check_output([sys.executable, "-B", "caller.py"], cwd=tmp_path).split()

    assert [run(), run()] == [[b"6.0", b"0"], [b"6.0", b"1"]]
    operations.write_text(operations.read_text("utf-8").replace(".fadd(", ".fsub("), "utf-8")
    assert run() == [b"0.0", b"0"]


def test_numba_still_lets_compiled_loops_skip_reference_counts():
    """`_nrt` is private to numba. Without its runtime, a function cannot allocate."""

    def allocate():
        return np.zeros(3).sum()

    with pytest.raises(numba.TypingError, match="Only accept returning of array"):
        machine_code.compiled(allocate)()
