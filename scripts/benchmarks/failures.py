"""Twenty solves, in each of which a worker is killed at a seeded random moment."""

import logging
import os
import random
import signal
import threading
from typing import Any

import distopf
from distopf.verification import verify
from distopf.workers.ray_session import ray_session
from scripts.benchmarks.harness import kept, publish

CASES = {"admm": "pglib_opf_case300_ieee", "newton": "pglib_opf_case1354_pegase"}
RUNS_EACH, BOUND_TOLERANCE, COST_TOLERANCE = 10, {"admm": 1e-4, "newton": 1e-6}, 1e-6


class Assassin(logging.Handler):
    """Kills one of the solve's own workers, some time after the last of them has started."""

    def __init__(self, delay: float, victim: int) -> None:
        super().__init__()
        self._delay, self._victim = delay, victim
        self._pids: list[int] = []
        self.timer: threading.Timer | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self._pids += [record.worker_pid] if hasattr(record, "worker_pid") else []
        if len(self._pids) == 2 and not self.timer:
            self.timer = threading.Timer(
                self._delay, os.kill, (self._pids[self._victim], signal.SIGKILL)
            )
            self.timer.start()


def _solve(method: str, assassin: Assassin | None = None) -> dict[str, Any]:
    logger, network = logging.getLogger("distopf"), distopf.read_case(CASES[method])
    logger.setLevel(logging.INFO)
    logger.handlers = [assassin or logging.NullHandler()]
    result = distopf.solve(network, method=method, backend="ray", workers=2)
    if assassin and assassin.timer:
        assassin.timer.cancel()
    return result.summary() | {"verified": all(claim.holds for claim in verify(network, result))}


def _row(method: str) -> list[object]:
    calm = kept(["failures", method], lambda: _solve(method))
    busy = sum(calm["seconds"][phase] for phase in ("setup", "relaxation", "bound", "noa"))
    runs = []
    for seed in range(RUNS_EACH):
        chance = random.Random(f"{method} {seed}")
        assassin = Assassin(chance.uniform(0, 0.95 * busy), chance.randrange(2))
        runs.append(kept(["failures", method, str(seed)], lambda: _solve(method, assassin)))  # noqa: B023 (called at once)
    errors = {
        key: [abs(run[key] / calm[key] - 1) for run in runs] for key in ("objective", "lower_bound")
    }
    correct = sum(
        run["verified"] and cost <= COST_TOLERANCE and bound <= BOUND_TOLERANCE[method]
        for run, cost, bound in zip(runs, *errors.values(), strict=True)
    )
    lost = sum(any(worker["lost"] for worker in run["usage"]["workers"]) for run in runs)
    return [
        method,
        CASES[method],
        len(runs),
        lost,
        correct,
        *(f"{max(own):.0e}" for own in errors.values()),
    ]


if __name__ == "__main__":
    with ray_session(None, cpus=2):
        table = [_row(method) for method in CASES]
    header = [
        "Method",
        "Case",
        "Runs",
        "Lost a worker",
        "Correct",
        "Worst change in cost",
        "Worst change in bound",
    ]
    publish("cluster.md", "failures", header, table)
