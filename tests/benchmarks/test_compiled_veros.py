"""The benchmarks' compiled Veros gives what the example's script gives."""

import os
import subprocess
import sys
from importlib.util import find_spec

import netCDF4
import pytest

from tests.benchmarks.veros_runner import EXAMPLE


@pytest.mark.skipif(not (find_spec("veros") and find_spec("jax")), reason="needs the benchmark extra")
def test_compiled_run_equals_the_script(tmp_path):
    def run(*words):
        flags = ["--seamount", "--convection", "--every-hours", "3"]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax")}
        subprocess.run([sys.executable, *words, *flags], check=True, cwd=EXAMPLE.parents[1], env=environment)

    run(EXAMPLE / "veros_basin.py", "--spin-up", "0.25", tmp_path / "plain.nc")
    run("-m", "tests.benchmarks.veros_runner", "--spin-up", "0.25", tmp_path / "compiled.nc")
    with (
        netCDF4.Dataset(tmp_path / "plain.nc") as plain,
        netCDF4.Dataset(tmp_path / "compiled.nc") as compiled,
    ):
        for name in ("temp", "salt", "u", "v", "ssh"):
            change = abs(plain[name][-1] - plain[name][0]).max()
            assert abs(compiled[name][:] - plain[name][:]).max() < 1e-4 * change
