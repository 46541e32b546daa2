"""The methods by name. Each is imported only when it is used, since that takes a while."""

from importlib import import_module
from typing import Any

from distopf.arrays import Ints
from distopf.coordination.method import Method
from distopf.relaxation.model import Relaxation
from distopf.relaxation.split import self_contained, split_relaxation
from distopf.runtime.journal import Journal
from distopf.settings import Settings
from distopf.workers.pool import Pool


def require_solver(settings: Settings) -> None:
    if settings.solver != "native":
        from distopf.coordination.cvxpy_model import require_sdp_solver

        require_sdp_solver(settings.solver)


def load_method(name: str) -> None:
    """Ahead of its use, while there is something else to wait for."""
    import_module(f"distopf.coordination.{'admm' if name == 'admm' else 'newton'}")


def make_method(
    name: str,
    relaxation: Relaxation,
    cluster_of_bag: Ints,
    pool: Pool,
    settings: Settings,
    journal: Journal,
) -> Method[Any]:
    if name == "admm":
        from distopf.coordination.admm import Admm

        return Admm(self_contained(relaxation, cluster_of_bag), pool, settings, journal)
    split = split_relaxation(relaxation, cluster_of_bag)
    if settings.solver != "native":
        from distopf.coordination.cvxpy_model import CvxpyMethod

        return CvxpyMethod(split, pool, settings, journal)
    from distopf.coordination.newton import Newton

    return Newton(split, pool, settings, journal)
