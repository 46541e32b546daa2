"""The limits that a container or a batch system puts on this process, in cgroups v1 or v2."""

from pathlib import Path, PurePosixPath

_MOUNT, _MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def memory_limits() -> list[int]:
    """In bytes."""
    names = ("memory.max", "memory.limit_in_bytes")
    return [limit for own in _groups("memory") for limit in _numbers(own, *names)]


def cpu_limits() -> list[int]:
    """In whole CPUs."""
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = (_numbers(own, *names) for own in _groups("cpu"))
    return [own[0] // own[1] for own in quotas if len(own) == 2]


def _groups(controller: str) -> set[Path]:
    """The folders of this process's groups and of all above them. A container sees only the top."""
    folders = set[Path]()
    for line in ["0::/", f"0:{controller}:/", *_text(_MEMBERSHIPS).splitlines()]:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            top = _MOUNT / controller if controllers else _MOUNT
            folders.update(top / own for own in (group, *group.parents))
    return folders


def _numbers(group: Path, *names: str) -> list[int]:
    """Without `max` and -1, which stand for no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
