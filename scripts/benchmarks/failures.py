"""Twenty solves, in each of which a worker is killed at a seeded random moment."""

import logging
import os
import random
import signal
import threading
from typing import Any

import distopf
from distopf.experiments.scaling import measurements
from distopf.verification.verdict import verify
from distopf.workers.ray_session import ray_session
from scripts.benchmarks.harness import kept, publish

CASES = {"admm": "pglib_opf_case300_ieee", "newton": "pglib_opf_case1354_pegase"}
RUNS_EACH, BOUND_TOLERANCE, COST_TOLERANCE = 10, {"admm": 1e-4, "newton": 1e-6}, 1e-6


class Assassin(logging.Handler):
    """Kills one of the solve's own workers, a moment after a given solver round."""

    def __init__(self, rounds: int, delay: float, victim: int) -> None:
        super().__init__()
        self._rounds_left, self._delay, self._victim = rounds, delay, victim
        self._pids: list[int] = []

    def emit(self, record: logging.LogRecord) -> None:
        self._pids += [record.worker_pid] if hasattr(record, "worker_pid") else []
        if getattr(getattr(record, "round", None), "round", None):
            self._rounds_left -= 1
            if self._rounds_left == 0:
                threading.Timer(
                    self._delay, os.kill, (self._pids[self._victim], signal.SIGKILL)
                ).start()


def _solve(method: str, assassin: Assassin | None = None) -> dict[str, Any]:
    logger, network = logging.getLogger("distopf"), distopf.read_case(CASES[method])
    logger.setLevel(logging.DEBUG)
    logger.handlers = [assassin or logging.NullHandler()]
    result = distopf.solve(network, method=method, backend="ray", workers=2)
    verified = bool(verify(network, result))
    return result.summary() | {"verified": verified, "rounds": measurements(result)["rounds"]}


def _row(method: str) -> list[object]:
    calm = kept(["failures", method], lambda: _solve(method))
    runs = []
    for seed in range(RUNS_EACH):
        chance = random.Random(f"{method} {seed}")
        assassin = Assassin(
            chance.randrange(1, calm["rounds"] - 1), chance.uniform(0, 0.02), chance.randrange(2)
        )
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
