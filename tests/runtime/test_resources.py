"""Memory, interruption, silence and the compiler's cache."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest
from scipy import sparse
from tqdm import tqdm

import aniso_spreg as asp
from aniso_spreg.estimation.likelihood import Likelihood
from aniso_spreg.runtime.threads import in_threads, stop_if_abandoned
from tests.models.panel.dense import example as panel_example
from tests.support import delaunay, example


def python(code, **options):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False, **options
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_the_dense_method_is_refused_before_it_allocates():
    w, y = sparse.eye_array(200_000, k=1, format="csr"), np.cos(np.arange(200_000))
    tracemalloc.start()
    with pytest.raises(asp.TooLargeError, match=r"200,000 rows needs about [\d,.]+ GiB.*method='sparse'"):
        asp.ML_Lag_Aniso(y, None, w, method="dense")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27


def test_fill_in_is_refused_from_the_symbolic_analysis(monkeypatch):
    """Random links have no small separators, while as many local links fit easily."""
    monkeypatch.setenv("ANISO_SPREG_MEMORY_GIB", "0.1")
    random, local = np.random.default_rng(0), delaunay(20_000)[0]
    columns = (np.repeat(np.arange(20_000), 6) + random.integers(1, 20_000, 120_000)) % 20_000
    tangled = sparse.csr_array((np.full(120_000, 1 / 6), columns, np.arange(0, 120_001, 6)))
    y = random.normal(size=20_000)
    assert asp.ML_Lag_Aniso(y, None, local).converged
    with pytest.raises(
        asp.TooLargeError, match=r"Factorising 20,000 rows.* 0.10 GiB is available.*local links"
    ):
        asp.ML_Lag_Aniso(y, None, tangled)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_a_cap_on_the_process_is_respected():
    assert "is available" in python(
        """
import resource, numpy as np, psutil, aniso_spreg as asp
from scipy import sparse
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**30, resource.RLIM_INFINITY))
try:
    asp.ML_Lag_Aniso(np.cos(np.arange(9000)), None, sparse.eye_array(9000, k=1), method="dense")
except asp.TooLargeError as error:
    print(error)
"""
    )


def test_memory_grows_with_the_rows_and_not_with_their_square():
    peaks = []
    for size in (2_000, 8_000, 32_000):
        y, x, components, _ = example("lag", size)
        tracemalloc.start()
        assert np.isfinite(asp.ML_Lag_Aniso(y, x, components, information="exact").std_err).all()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 6 * peaks[1]


def test_ctrl_c_stops_a_fit_between_factorisations(monkeypatch):
    y, x, components, _ = example("lag")
    calls, exact = [], Likelihood.exact

    def interrupted(*arguments, **options):
        calls.append(1)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return exact(*arguments, **options)

    monkeypatch.setattr(Likelihood, "exact", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            asp.ML_Lag_Aniso(y, x, components, method="sparse")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) == 2


def test_ctrl_c_stops_tasks_that_are_under_way_in_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    started, finished = threading.Barrier(2), []

    def task(number):
        if started.wait() == 0:
            signal.raise_signal(signal.SIGINT)
        for _ in range(2000):
            stop_if_abandoned()
            time.sleep(0.01)
        finished.append(number)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            in_threads(task, range(2))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not finished


def test_each_stage_of_a_dynamic_panel_shows_progress_and_survives_ctrl_c(capsys, monkeypatch):
    data = panel_example(units=50, periods=12, weights="wind", dynamic=True)
    expected = data.fit(dynamic=True, robust="block").summary
    assert capsys.readouterr() == ("", "")
    fit = data.fit(dynamic=True, robust="block", progress=True)
    assert re.search(r"factorisations: [1-9].*corrections: [1-9]", capsys.readouterr().err, re.DOTALL)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tqdm, "update", Mock(side_effect=KeyboardInterrupt))
        _ = fit.summary
    capsys.readouterr()
    assert fit.summary == expected
    shown = capsys.readouterr().err
    assert "standard errors: 100%" in shown and re.search("corrections: [1-9]", shown)


def test_nothing_prints_unless_asked(capsys):
    y, x, components, _ = example("lag")
    assert asp.ML_Lag_Aniso(y, x, components).summary and asp.GM_Lag_Aniso(y, x, components).summary
    assert capsys.readouterr() == ("", "")
    asp.ML_Lag_Aniso(y, x, components, progress=True)
    assert "factorisations" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="uses the XDG cache folder")
@pytest.mark.parametrize("writable_home", [True, False])
def test_a_read_only_install_still_works_and_caches_where_it_can(tmp_path, writable_home):
    """A file in the place of each cache folder makes it unwritable, even for root."""
    package = tmp_path / "site" / "aniso_spreg"
    shutil.copytree(Path(asp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if writable_home else home.touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    output = python(
        "import aniso_spreg as asp; print(asp.__file__, asp.sector_weights([[0, 1], [1, 0]], [(0, 0), (1, 1)]).names)",
        cwd=package.parent,
        env=environment | {"HOME": str(home), "XDG_CACHE_HOME": str(home)},
    )
    assert output == f"{package / '__init__.py'} ('sector1', 'sector2')"
    assert any(tmp_path.rglob("*.nbi")) == writable_home


def test_a_cached_kernel_follows_changes_to_the_files_that_it_calls(tmp_path):
    """As after an upgrade, which leaves the cache and may leave the kernel's own file as it was."""
    package = tmp_path / "kernels"
    package.mkdir()
    shutil.copy(Path(asp.__file__).parent / "runtime" / "jit.py", package)
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(
        "from . import inner\nfrom .jit import kernel\n@kernel\ndef total():\n    return inner.part() + 1\n"
    )
    (package / "inner.py").write_text(
        "from .jit import inner_kernel\nfrom .sizes import SIZE\n@inner_kernel\ndef part():\n    return SIZE\n"
    )
    job = "from kernels.outer import total; print(total(), len(total.stats.cache_hits))"
    outputs = []
    for size in (7, 7, 80):
        (package / "sizes.py").write_text(f"SIZE = {size}\n")
        outputs.append(python(job, cwd=tmp_path))
    assert outputs == ["8 0", "8 1", "81 0"]
