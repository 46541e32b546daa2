"""Independent tasks, in turn here or side by side on Ray. One's failure spares the rest."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from distopf.runtime.journal import Countdown

Tasks: TypeAlias = Mapping[int, Callable[[], Any]]
_POLL_SECONDS, _RETRIES = 0.5, 2


def _caught(task: Callable[[], Any]) -> Any:
    try:
        return task()
    except Exception as error:
        return error


def run_here(tasks: Tasks, must_stop: Callable[[], object]) -> Iterator[tuple[int, Any]]:
    """Run the tasks, and yield each one's key with its value or its exception."""
    for key, task in tasks.items():
        if not must_stop():
            yield key, _caught(task)


def run_on_ray(
    tasks: Tasks, must_stop: Callable[[], object], at_once: int, wait: float, threads: int = 1
) -> Iterator[tuple[int, Any]]:
    """Run the tasks on Ray, yielding as `run_here` does. One whose worker dies is tried again.

    If Ray has given it no CPU after `wait` seconds, it gives up.
    """
    import ray

    from distopf.workers.ray_session import no_worker_started

    options: dict[str, Any] = {"max_retries": _RETRIES, "scheduling_strategy": "SPREAD"}
    remote = ray.remote(num_cpus=threads, **options)(_caught)
    waiting = list(tasks)
    running: dict[Any, int] = {}
    first_in_line, left = remote.remote(bool), Countdown.of(wait)
    try:
        while (waiting or running) and not must_stop():
            while waiting and len(running) < at_once:
                key = waiting.pop(0)
                running[remote.remote(tasks[key])] = key
            if left.is_over() and not ray.wait([first_in_line], timeout=0)[0]:
                raise no_worker_started(len(running), threads, wait)
            for done in ray.wait(list(running), timeout=_POLL_SECONDS)[0]:
                yield running.pop(done), _caught(lambda: ray.get(done))  # noqa: B023 (called at once)
    finally:
        for unfinished in running:
            ray.cancel(unfinished, force=True)
        ray.cancel(first_in_line)
