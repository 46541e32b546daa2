"""AC optimal power flow with a checked dispatch and a certified gap to the global optimum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distopf.errors import DistopfError, InputError, ResultNotSaved
from distopf.runtime.versions import VERSION
from distopf.settings import Settings

if TYPE_CHECKING:
    from distopf.api import solve
    from distopf.experiments.batch import solve_many
    from distopf.io.cases import read_case
    from distopf.io.editing.case import Case
    from distopf.network.model import Network
    from distopf.report.page import write_report
    from distopf.results.files import read_result
    from distopf.results.result import Result
    from distopf.results.summary import Status
    from distopf.verification.verdict import verify

__version__ = VERSION
__all__ = [
    "Case",
    "DistopfError",
    "InputError",
    "Network",
    "Result",
    "ResultNotSaved",
    "Settings",
    "Status",
    "read_case",
    "read_result",
    "solve",
    "solve_many",
    "verify",
    "write_report",
]

# Imported on first use, so that `distopf --help` need not wait for NumPy.
_HOMES = {
    "Case": "io.editing.case",
    "Network": "network.model",
    "Result": "results.result",
    "Status": "results.summary",
    "read_case": "io.cases",
    "read_result": "results.files",
    "solve": "api",
    "solve_many": "experiments.batch",
    "verify": "verification.verdict",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distopf' has no attribute {name!r}")
    return getattr(import_module(f"distopf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
