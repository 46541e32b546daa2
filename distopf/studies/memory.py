"""The memory that a solve may use, and the least that it needs whatever its bags."""

import math

from distopf.settings import Settings
from distopf.workers import machine

PROCESS_BYTES = 4e8
_BYTES_PER_BRANCH, _DC_BYTES_PER_BRANCH = 14e3, 3e3


def least_memory(branches: float, is_dc: bool = False) -> float:
    """Return the bytes for so many branches, over all states."""
    return PROCESS_BYTES + branches * (_DC_BYTES_PER_BRANCH if is_dc else _BYTES_PER_BRANCH)


def available_memory(settings: Settings) -> float:
    """Return the bytes that the solve may use. A Ray cluster's are known once it has answered."""
    if settings.memory_limit:
        return 1e9 * settings.memory_limit
    is_asked_for = settings.backend == "ray" and machine.is_connected_to_ray()
    has_nodes = settings.address or machine.inside_ray_job() or is_asked_for
    is_spread = has_nodes and settings.backend != "serial" and settings.model == "ac"
    return math.inf if is_spread else machine.free_memory()
