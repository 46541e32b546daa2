"""The private parts of Numba that the engine needs. A Numba without them is refused by name."""

from importlib import import_module
from operator import attrgetter

import numba

from distopf.errors import DistopfError

SUPPORTED = "numba>=0.62,<0.69"  # as in pyproject.toml
_PRIVATE_NAMES = {
    "numba.core.base": (
        "BaseContext.cast",
        "BaseContext.get_dummy_value",
        "BaseContext.make_array",
    ),
    "numba.core.caching": (
        "CompileResultCacheImpl",
        "FunctionCache.load_overload",
        "FunctionCache.save_overload",
        "InTreeCacheLocator",
    ),
    "numba.core.cgutils": ("alloca_once", "get_or_insert_function", "make_anonymous_struct"),
    "numba.core.cpu": (
        "CPUTargetOptions._nrt",
        "CPUTargetOptions.no_cfunc_wrapper",
        "CPUTargetOptions.no_cpython_wrapper",
    ),
    "numba.core.runtime": ("rtsys.initialize",),
}


def require_private_names() -> None:
    for module, names in _PRIVATE_NAMES.items():
        for name in names:
            try:
                attrgetter(name)(import_module(module))
            except (ImportError, AttributeError):
                raise DistopfError(
                    f"Numba {numba.__version__} has no {module}.{name}, which distopf's engine "
                    f"needs. Install one that has: pip install '{SUPPORTED}'"
                ) from None


require_private_names()
