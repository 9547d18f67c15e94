"""Limits on control groups, as containers and SLURM set them."""

import pytest

from aniso_spreg.runtime import memory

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
