"""What this process may use of the machine, and whether it is a Ray job."""

import os
import sys
from pathlib import Path


def inside_ray_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def cpu_count() -> int:
    allowed = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    allowed = min(allowed, _ray_worker_cpus() or allowed)
    quota = _control_group("cpu.max")
    return min(allowed, max(1, quota[0] // quota[1])) if len(quota) == 2 else allowed


def _ray_worker_cpus() -> int | None:
    """What the Ray task or actor in which this runs has reserved; None outside of one."""
    ray = sys.modules.get("ray")
    if ray is None or not ray.is_initialized():
        return None
    context = ray.get_runtime_context()
    if context.worker.mode != ray.WORKER_MODE:
        return None
    return max(1, int(context.get_assigned_resources().get("CPU", 0)))


def free_memory() -> int:
    """In bytes."""
    import psutil

    return int(min([psutil.virtual_memory().available, *_control_group("memory.max")]))


def _control_group(name: str) -> list[int]:
    """A container's limit; empty where there is none."""
    try:
        return [int(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
    except (OSError, ValueError):
        return []
