"""What this process may use of the machine, and whether it is attached to Ray."""

import ctypes
import os
import resource
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# The matrices are too small for BLAS's threads, and idle ones spin on the workers' cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_FREED_BYTES = 500_000_000  # at the end of the heap
_MOUNT, _MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class NodeSize(NamedTuple):
    """What a machine can give to workers."""

    cpus: int
    memory: float  # bytes


def keep_freed_memory() -> None:
    """Have glibc reuse freed memory. It would return it, and pay for fresh pages at each step.

    This holds for the whole process, so it is only for one that does nothing but solve.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        trim_threshold, most_mappings, most_arenas = -1, -4, -8  # their numbers in malloc.h
        libc.mallopt(trim_threshold, _MOST_FREED_BYTES)
        libc.mallopt(most_mappings, 0)
        libc.mallopt(most_arenas, 1)


def inside_ray_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def is_connected_to_ray() -> bool:
    ray = sys.modules.get("ray")
    return bool(ray and ray.is_initialized())


def has_ray_cluster(address: str | None) -> bool:
    """Say whether there is a Ray to attach to. One that a solve starts has only this machine."""
    return bool(address) or inside_ray_job() or is_connected_to_ray()


def cpu_count() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    allowed = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return max(1, min([allowed, *cpu_limits()]))


def own_cpus() -> int:
    """Count the CPUs for this process's threads. A Ray task or actor has those it reserved."""
    ray = sys.modules.get("ray")
    context = ray.get_runtime_context() if ray and ray.is_initialized() else None
    mode = getattr(getattr(context, "worker", None), "mode", None)  # Ray does not promise these
    if ray and context and mode == ray.WORKER_MODE:
        return min(cpu_count(), max(1, int(context.get_assigned_resources().get("CPU", 0))))
    return cpu_count()


def free_memory() -> int:
    """Return the free memory, in bytes."""
    import psutil

    return int(min([psutil.virtual_memory().available, *memory_limits()]))


def peak_memory() -> int:
    """Return this process's peak memory, in bytes."""
    # On Linux, `ru_maxrss` begins at the size of the process that started this one.
    with suppress(OSError, IndexError), open("/proc/self/status", "rb") as status:
        return 1024 * int(status.read().split(b"VmHWM:")[1].split()[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory_limits() -> list[int]:
    """Return the control groups' limits on memory, in bytes."""
    names = ("memory.max", "memory.limit_in_bytes")
    return [limit for group in _groups("memory") for limit in _numbers(group, *names)]


def cpu_limits() -> list[int]:
    """Return the control groups' limits, in whole CPUs."""
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = (_numbers(group, *names) for group in _groups("cpu"))
    return [quota[0] // quota[1] for quota in quotas if len(quota) == 2]


def _groups(controller: str) -> set[Path]:
    """List this process's groups and all above them. A container sees only the top."""
    return _folders(_MOUNT, controller, _text(_MEMBERSHIPS))


@cache  # every solve asks, and paths are slow to build
def _folders(mount: Path, controller: str, memberships: str) -> set[Path]:
    folders = set[Path]()
    for line in ["0::/", f"0:{controller}:/", *memberships.splitlines()]:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            top = mount / controller if controllers else mount
            folders.update(top / folder for folder in (group, *group.parents))
    return folders


def _numbers(group: Path, *names: str) -> list[int]:
    """Read limits, without `max` and -1, which stand for none."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read().decode(errors="replace")
    except OSError:
        return ""
