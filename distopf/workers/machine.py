"""What this process may use of the machine, and whether it is attached to Ray."""

import os
import resource
import sys
from contextlib import suppress

from distopf.workers import control_groups

# The matrices are too small for BLAS's threads, and idle ones spin on the workers' cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def inside_ray_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def is_connected_to_ray() -> bool:
    ray = sys.modules.get("ray")
    return bool(ray and ray.is_initialized())


def cpu_count() -> int:
    allowed = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(1, min([allowed, *control_groups.cpu_limits()]))


def own_cpus() -> int:
    """Those for this process's threads: in a Ray task or actor, no more than it has reserved."""
    ray = sys.modules.get("ray")
    context = ray.get_runtime_context() if ray and ray.is_initialized() else None
    mode = getattr(getattr(context, "worker", None), "mode", None)  # Ray does not promise these
    if ray and context and mode == ray.WORKER_MODE:
        return min(cpu_count(), max(1, int(context.get_assigned_resources().get("CPU", 0))))
    return cpu_count()


def free_memory() -> int:
    """In bytes."""
    import psutil

    return int(min([psutil.virtual_memory().available, *control_groups.memory_limits()]))


def peak_memory() -> int:
    """Of this process, in bytes."""
    # On Linux, `ru_maxrss` begins at the size of the process that started this one.
    with suppress(OSError, IndexError), open("/proc/self/status", "rb") as status:
        return 1024 * int(status.read().split(b"VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
