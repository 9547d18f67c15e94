"""What a new process compiles, and what it says of that."""

import os
import subprocess
import sys

from aniso_spreg.runtime.compiling import NOTICE

SESSION = """
import numpy as np, aniso_spreg as asp
from aniso_spreg.linalg.multifrontal.front_kernels import factor_fronts
from aniso_spreg.runtime.compiling import is_compiled
from aniso_spreg.weights.bearings import _harmonic
print(is_compiled(_harmonic))
xy, x, y = np.split(np.random.default_rng(0).random((1500, 5)), [2, 4], axis=1)
asp.ML_Lag_Aniso(y, x, asp.fourier_weights(asp.delaunay_knn(xy), xy)).std_err
print(is_compiled(factor_fronts))
"""


def test_only_the_first_run_speaks_of_compiling_and_a_short_one_spares_the_sparse_engine(tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-c", SESSION]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in range(2)
    )
    assert (first.stdout.split(), first.stderr.count(NOTICE)) == (["False", "False"], 1)
    assert (second.stdout.split(), second.stderr.count(NOTICE)) == (["True", "False"], 0)
