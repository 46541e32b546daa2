"""Solves in each of which one of two workers is killed, at a seeded random moment."""

import logging
import os
import random
import signal
import threading
import time
from functools import partial
from typing import Any, NamedTuple

import distopf
from distopf.verification.verdict import verify
from distopf.workers.ray_session import ray_session
from scripts.benchmarks.harness import kept, publish, short

COST_TOLERANCE = 1e-6
_SHARED_PHASES = ("setup", "relaxation", "noa", "outages", "unsecurable")


class Trial(NamedTuple):
    label: str
    case: str
    settings: dict[str, Any]
    runs: int  # that lose a worker
    bound_tolerance: float = 1e-6


_DAY = {"periods": "example_day", "ramp": 0.1, "clusters": 4}
_SECURE = {"contingencies": "branches", "emergency_rating": 1.2, "skip_unsecurable": True}
TRIALS = (
    Trial("24 periods, ramp 0.1", "pglib_opf_case118_ieee", _DAY, 20),
    Trial("all branches", "pglib_opf_case30_as", _SECURE, 20),
    Trial("admm", "pglib_opf_case300_ieee", {"method": "admm"}, 10, 1e-4),
    Trial("newton", "pglib_opf_case1354_pegase", {"method": "newton"}, 10),
)


class Assassin(logging.Handler):
    """Strikes within the stretch that follows a solver's round, or the start of a shared phase."""

    def __init__(self, event: int = -1, delay: float = 0.0, victim: int = 0) -> None:
        super().__init__()
        self._event, self._pids = event, list[int]()
        self.blow = threading.Timer(delay, lambda: os.kill(self._pids[victim], signal.SIGKILL))
        self.events: list[float] = []

    def emit(self, record: logging.LogRecord) -> None:
        self._pids += [record.worker_pid] if hasattr(record, "worker_pid") else []
        is_round = getattr(getattr(record, "round", None), "round", None)
        if is_round or getattr(record, "phase", None) in _SHARED_PHASES:
            if len(self.events) == self._event:
                self.blow.start()
            self.events.append(time.perf_counter())


def _solve(trial: Trial, assassin: Assassin) -> dict[str, Any]:
    logger, network = logging.getLogger("distopf"), distopf.read_case(trial.case)
    logger.setLevel(logging.DEBUG)
    logger.handlers = [assassin]
    result = distopf.solve(network, backend="ray", workers=2, **trial.settings)
    assassin.blow.cancel()
    statuses = result.contingencies["status"].to_pylist() if result.contingencies else []
    found = {"verified": bool(verify(network, result)), "outages": statuses}
    return result.summary() | found | {"events": assassin.events}


def _assassin(events: list[float], seed: str) -> Assassin:
    """Uniform in the time of the undisturbed run, up to its last rounds."""
    chance = random.Random(seed)
    moment = chance.uniform(events[0], events[-3])
    event = max(place for place, began in enumerate(events) if began <= moment)
    return Assassin(event, moment - events[event], chance.randrange(2))


def _row(trial: Trial) -> list[object]:
    calm, runs = kept(["failures", trial.label], partial(_solve, trial, Assassin())), []
    lost = 0
    for seed in range(2 * trial.runs):  # a blow misses if it falls after the worker's last call
        assassin = _assassin(calm["events"], f"{trial.label} {seed}")
        runs.append(kept(["failures", trial.label, str(seed)], partial(_solve, trial, assassin)))
        lost += any(worker["lost"] for worker in runs[-1]["usage"]["workers"])
        if lost == trial.runs:
            break
    errors = {
        key: [abs(run[key] / calm[key] - 1) for run in runs] for key in ("objective", "lower_bound")
    }
    correct = sum(
        (run["verified"], run["outages"]) == (True, calm["outages"])
        and cost <= COST_TOLERANCE
        and bound <= trial.bound_tolerance
        for run, cost, bound in zip(runs, *errors.values(), strict=True)
    )
    worst = (f"{max(own):.0e}" for own in errors.values())
    return [f"{short(trial.case)}, {trial.label}", len(runs), lost, correct, *worst]


if __name__ == "__main__":
    with ray_session(None, cpus=2):
        table = [_row(trial) for trial in TRIALS]
    header = ["Solve", "Runs", "Lost a worker", "Correct"]
    publish("cluster.md", "failures", [*header, "Worst change in cost", "In bound"], table)
