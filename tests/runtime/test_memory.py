"""Limits on control groups, as containers and SLURM set them."""

import sys

import numpy as np
import psutil
import pytest

import aniso_spreg as asp
from aniso_spreg.runtime import memory
from tests.support import delaunay

MIB = 2**20


@pytest.mark.parametrize(
    ("membership", "root", "files"),
    [
        ("0::/slurm/job/step", ".", ("memory.max", "memory.current", "inactive_file")),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_parent_groups_limit_and_its_other_processes_count(tmp_path, membership, root, files):
    limit, use, cache = files
    job = tmp_path / root / "slurm/job"
    (job / "step").mkdir(parents=True)
    (job / "step" / limit).write_text("max\n")
    (job / limit).write_text(f"{100 * MIB}\n")
    (job / use).write_text(f"{90 * MIB}\n")
    (job / "memory.stat").write_text(f"anon 1\n{cache} {20 * MIB}\n")
    (tmp_path / "membership").write_text(membership)
    assert list(memory.room_in_cgroups(0, tmp_path / "membership", tmp_path)) == [30 * MIB]


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")
def test_a_cap_on_data_counts():
    import resource

    before = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + 200 * MIB, before[1]))
    try:
        available = memory.available_memory()
        with (
            pytest.raises(asp.TooLargeError, match="A job ran out of memory"),
            memory.naming_exhaustion("A job", ""),
        ):
            np.ones(100 * MIB)
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)
    assert 0 < available <= 210 * MIB


def test_a_panels_block_test_is_refused_while_its_estimates_are_not(monkeypatch):
    monkeypatch.setenv("ANISO_SPREG_MEMORY_GIB", "0.05")
    y, x = np.random.default_rng(0).normal(size=(2, 400, 200))
    model = asp.ML_LagFE_Aniso(y, x, asp.fourier_weights(*delaunay(400), balanced=True))
    with pytest.raises(asp.TooLargeError, match=r"block test on 80,000 rows needs about .* GiB.*to_frame"):
        _ = model.summary
    assert np.isfinite(model.to_frame()["std_err"]).all() and model.isotropy_test("wald").df == 4


class TooMuch:
    """An argument whose reading asks for an exbibyte, as no estimate foresaw."""

    def __array__(self, *_, **__):
        return np.empty(2**57)


CALLS = {
    "ML_Lag_Aniso": lambda a, w, xy: asp.ML_Lag_Aniso(a, None, w),
    "ML_LagFE_Aniso": lambda a, w, xy: asp.ML_LagFE_Aniso(a, None, w),
    "Isotropy_Fourier": lambda a, w, xy: asp.Isotropy_Fourier(a, None, w, xy),
    "Diagnosis": lambda a, w, xy: asp.Diagnosis(a, None, w, xy),
    "directional_variogram": lambda a, w, xy: asp.directional_variogram(a, xy),
    "fourier_weights": lambda a, w, xy: asp.fourier_weights(w, a),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_allocation_that_fails_is_named_with_its_size_and_a_remedy(name):
    with pytest.raises(asp.TooLargeError, match=rf"{name} ran out of memory .*1\.00 EiB.*Use fewer"):
        CALLS[name](TooMuch(), *delaunay(30))


def test_so_is_one_that_fails_after_the_fit(monkeypatch):
    model = asp.ML_Lag_Aniso(np.cos(np.arange(30)), None, delaunay(30)[0])
    with monkeypatch.context() as patch, pytest.raises(asp.TooLargeError, match="vm ran out of memory"):
        patch.setattr(np.linalg, "inv", TooMuch().__array__)
        _ = model.std_err
    assert np.isfinite(model.std_err).all()
