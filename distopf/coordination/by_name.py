"""The methods by name. Each is imported only when it is used, since that takes a while."""

from importlib import import_module
from typing import Any

from distopf.coordination.method import Method
from distopf.runtime.journal import Journal
from distopf.sections.sections import Sections
from distopf.settings import Settings


def require_solver(settings: Settings) -> None:
    if settings.solver != "native":
        from distopf.coordination.cvxpy_model import require_sdp_solver

        require_sdp_solver(settings.solver)


def load_method(name: str) -> None:
    """Load a worker's side of it ahead of its use, while there is something else to wait for."""
    import_module(f"distopf.coordination.{'admm' if name == 'admm' else 'newton'}_cluster")


def make_method(sections: Sections, journal: Journal) -> Method[Any]:
    if sections.site.model.method == "admm":
        from distopf.coordination.admm import Admm

        return Admm(sections, journal)
    if sections.site.settings.solver != "native":
        from distopf.coordination.cvxpy_model import CvxpyMethod

        return CvxpyMethod(sections, journal)
    from distopf.coordination.newton import Newton

    return Newton(sections, journal)
