"""`solve`: check the input, make a plan, start the workers, run the pipeline, write the result."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from distopf.checkpoint import State, load_checkpoint, save_checkpoint
from distopf.decomposition.bags import Bags
from distopf.errors import DistopfError
from distopf.io import results
from distopf.io.cases import read_case
from distopf.io.folder import Folder
from distopf.io.solved_case import solved_case
from distopf.journal import Journal, logger
from distopf.network.model import Network
from distopf.outcome import make_result
from distopf.pipeline import Pipeline
from distopf.plan import Plan, decompose, fit_to_cpus, make_plan, require_memory
from distopf.posing import posed
from distopf.relaxation.model import build_relaxation
from distopf.result import Result
from distopf.settings import Settings, with_overrides
from distopf.workers.pool import Pool, SerialPool


def solve(
    case: Network | str | os.PathLike[str], settings: Settings | None = None, **overrides: Any
) -> Result:
    """Find a checked dispatch and a certified lower bound.

    `case` is a network, a path or a case name. Keyword arguments override fields of `settings`.
    Bad input raises `InputError` before any worker starts. Ctrl-C ends the solve early, and the
    best found so far is returned. Progress goes to the `distopf` logger.
    """
    settings = with_overrides(settings or Settings(), overrides)
    journal = Journal(settings.time_limit)
    with journal.phase("read"):
        network = posed(case if isinstance(case, Network) else read_case(case), settings)
    for text in network.source.notes:
        journal.note(text)
    if settings.solver != "native":
        import_module("distopf.coordination.reference").require_solver(settings.solver)
    with journal.phase("decompose"):
        live = network.energised()
        bags = decompose(live, settings)
    folder = Folder(settings.out) if settings.out else None
    state = (
        load_checkpoint(folder, network, settings, journal) if folder and settings.resume else None
    )
    plan = make_plan(
        bags, replace(settings, method=state.method, clusters=state.clusters) if state else settings
    )
    require_memory(network.name, bags, plan, settings)
    if folder:
        folder.require_writable()

    with _graceful_signals(journal):
        with ExitStack() as stack:
            with journal.phase("setup"), ThreadPoolExecutor(1) as background:
                building = background.submit(build_relaxation, live, bags, settings.cuts)
                pool, plan = _start_workers(plan, bags, settings, stack)
                relaxation = building.result()
                stack.enter_context(threadpool_limits(1))
            _announce(plan, bags, settings, journal)
            state = state or State(plan.method, plan.clusters)
            persist = _checkpointer(folder, network, settings, state, journal)
            pipeline = Pipeline(network, relaxation, settings, state, journal, persist)
            pipeline.run(pool)
            result = make_result(pipeline, pool, plan.workers, settings, journal)
            if folder:  # before Ray shuts down, which takes longer than a stopped job is given
                attachments = (
                    {results.SOLVED_CASE: solved_case(network, result).encode()}
                    if result.buses
                    else {}
                )
                results.write_result(folder, result, attachments)
        return result


def _start_workers(
    plan: Plan, bags: Bags, settings: Settings, stack: ExitStack
) -> tuple[Pool, Plan]:
    load_solvers = partial(
        import_module, f"distopf.coordination.{'admm' if plan.method == 'admm' else 'newton'}"
    )
    if plan.backend == "serial":
        load_solvers()
        return SerialPool(), plan
    from distopf.workers.ray_pool import RayPool, usable_cpus
    from distopf.workers.ray_session import ray_session

    stack.enter_context(ray_session(settings.address, plan.workers))
    plan = fit_to_cpus(plan, bags, usable_cpus())
    pool = RayPool(plan.workers, load_solvers)
    stack.callback(pool.close)
    load_solvers()
    pool.wait()
    for worker in pool.usage.workers:
        logger.info("A worker started: process %d on node %s.", worker.pid, worker.node[:8])
    return pool, replace(plan, workers=pool.workers)


def _announce(plan: Plan, bags: Bags, settings: Settings, journal: Journal) -> None:
    chosen = " (chosen automatically)" if settings.method == "auto" else ""
    logger.info(
        "Method %s%s, backend %s; workers: %d, clusters: %d, bags: %d of up to %d buses.",
        *(
            plan.method,
            chosen,
            plan.backend,
            plan.workers,
            plan.clusters,
            len(bags),
            bags.sizes.max(),
        ),
    )
    if plan.clusters < (settings.clusters or 0):
        journal.note(
            f"{settings.clusters} clusters were asked for, but the number of bags is {len(bags)}."
        )
    if plan.workers < (settings.workers or 0):
        cause = (
            "it runs in one process"
            if plan.backend == "serial"
            else "there are no more free CPUs or clusters"
        )
        journal.note(
            f"{settings.workers} workers were asked for, but the solve uses {plan.workers}: {cause}."
        )


def _checkpointer(
    folder: Folder | None, network: Network, settings: Settings, state: State, journal: Journal
) -> Callable[[], None]:
    def persist() -> None:
        try:
            if folder:
                save_checkpoint(folder, network, settings, state, journal)
        except DistopfError as error:  # a full disk now need not cost the result later
            logger.warning("No checkpoint was written: %s", error)

    return persist


@contextmanager
def _graceful_signals(journal: Journal) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM winds the solve up; a second Ctrl-C abandons it."""
    names = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}

    def wind_up(number: int, _: object) -> None:
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        journal.interrupt(names[signal.Signals(number)])

    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, wind_up) for number in names} if is_main else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
