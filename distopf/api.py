"""`solve`: check the input, make a plan, start the workers, run the pipeline, write the result."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from distopf.bag_choice import available_memory, choose_bags, require_memory
from distopf.checkpoint import State, load_checkpoint, save_checkpoint
from distopf.conic.native.threads import engine_threads
from distopf.decomposition.bags import Bags
from distopf.decomposition.clusters import cluster_bags
from distopf.errors import DistopfError
from distopf.estimates import work_of_bags
from distopf.io.cases import Case, read_case
from distopf.io.folder import Folder
from distopf.io.results import write_result
from distopf.journal import Journal, logger
from distopf.network.model import Network
from distopf.outcome import Findings, make_result
from distopf.pipeline import Pipeline
from distopf.plan import Plan, fit_to_cpus, make_plan
from distopf.posing import posed
from distopf.relaxation.model import build_relaxation
from distopf.result import Result
from distopf.settings import Settings, with_overrides
from distopf.signals import graceful_signals
from distopf.workers.pool import Pool, SerialPool

# What is left to do once the input has been accepted. Workers live as long as the stack.
Work = Callable[[ExitStack], Findings]


def solve(case: Case, settings: Settings | None = None, **overrides: Any) -> Result:
    """Find a checked dispatch and a certified lower bound.

    `case` is a network, or anything that `read_case` takes. Keyword arguments override fields of
    `settings`. Bad input raises `InputError` before any worker starts. Ctrl-C ends the solve
    early, and the best found so far is returned. Progress goes to the `distopf` logger.
    """
    settings = with_overrides(settings or Settings(), overrides)
    journal = Journal(settings.time_limit)
    with journal.phase("read"):
        network = posed(read_case(case), settings)
    for text in network.source.notes:
        journal.note(text)
    folder = Folder(settings.out) if settings.out else None
    prepare = _prepare_dc if settings.model == "dc" else _prepare_ac
    work = prepare(network, settings, folder, journal)
    if folder:
        folder.require_writable()
    with graceful_signals(journal.interrupt), ExitStack() as stack:
        result = make_result(work(stack), settings, journal)
        if folder:  # before Ray shuts down, which takes longer than a stopped job is given
            write_result(folder, network, result)
    return result


def _prepare_dc(
    network: Network, settings: Settings, folder: Folder | None, journal: Journal
) -> Work:
    from distopf.dc.model import require_reactances
    from distopf.dc.screening import screen

    require_reactances(network)
    return lambda _: screen(network, journal)


def _prepare_ac(
    network: Network, settings: Settings, folder: Folder | None, journal: Journal
) -> Work:
    if settings.solver != "native":
        import_module("distopf.coordination.reference").require_solver(settings.solver)
    saved = (
        load_checkpoint(folder, network, settings, journal) if folder and settings.resume else None
    )
    with journal.phase("decompose"):
        live, memory = network.energised(), available_memory(settings)
        bags = saved.bags if saved else choose_bags(live, settings, memory, journal.note)
        require_memory(live, bags, settings, memory)
    fixed = replace(settings, method=saved.method, clusters=saved.clusters) if saved else settings
    wanted = make_plan(live, bags, fixed)

    def work(stack: ExitStack) -> Findings:
        with journal.phase("start"), ThreadPoolExecutor(1) as background:
            building = background.submit(build_relaxation, live, bags, settings.cuts)
            pool, plan = _start_workers(wanted, bags, settings, stack)
            relaxation = building.result()
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(engine_threads(plan.threads))
        _announce(plan, bags, settings, journal)
        state = saved or State(
            plan.method, bags, cluster_bags(bags, work_of_bags(bags, plan.method), plan.clusters)
        )
        persist = _checkpointer(folder, network, settings, state, journal)
        found = Pipeline(network, relaxation, settings, state, journal, persist, memory).run(pool)
        return replace(found, threads=plan.threads)

    return work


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
    plan = fit_to_cpus(plan, bags, usable_cpus(plan.workers))
    pool = RayPool(plan.workers, load_solvers)
    stack.callback(pool.close)
    load_solvers()
    pool.wait()
    for worker in pool.usage.workers:
        logger.info(
            "A worker started: process %d on node %s.",
            worker.pid,
            worker.node[:8],
            extra={"worker_pid": worker.pid},
        )
    return pool, replace(plan, workers=pool.workers)


def _announce(plan: Plan, bags: Bags, settings: Settings, journal: Journal) -> None:
    chosen = " (chosen automatically)" if settings.method == "auto" else ""
    logger.info(
        "Method %s%s, backend %s; workers: %d, threads: %d, clusters: %d, "
        "bags: %d of up to %d buses (%s).",
        *(
            plan.method,
            chosen,
            plan.backend,
            plan.workers,
            plan.threads,
            plan.clusters,
            len(bags),
            bags.sizes.max(),
            bags.kind,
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
            f"{settings.workers} workers were asked for, "
            f"but the solve uses {plan.workers}: {cause}."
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
