import pytest

from distopf.workers import machine

UNLIMITED = "9223372036854771712"
QUOTA = {"cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "5000", "cpu.max": "150000 100000"}),
        (
            "0::/jobs/7/step",
            {
                "jobs/7/memory.max": "5000",
                "jobs/7/step/memory.max": "max",
                "jobs/7/cpu.max": "max 100000",
                "jobs/cpu.max": "50000 100000",
            },
        ),
        (
            "9:memory:/docker/unseen\n4:cpu,cpuacct:/docker/unseen",
            {"memory/memory.limit_in_bytes": "5000", "cpu/cpu.cfs_quota_us": "100000", **QUOTA},
        ),
        (
            "9:memory:/slurm/7\n4:cpu,cpuacct:/slurm\n1:name=systemd:/other",
            {
                "memory/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/7/memory.limit_in_bytes": "5000",
                "memory/other/memory.limit_in_bytes": "1",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/slurm/cpu.cfs_quota_us": "100000",
                "cpu/slurm/cpu.cfs_period_us": "100000",
                **QUOTA,
            },
        ),
    ],
)
def test_the_tightest_limit_of_either_version_holds(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "membership")
    assert (machine.free_memory(), machine.cpu_count()) == (5000, 1)


def test_a_system_without_them_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "none")
    assert machine.memory_limits() == machine.cpu_limits() == []
