"""The version of distopf, and those of the libraries that a run has loaded."""

import sys

VERSION = "0.1.0"
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "scs",
    "casadi",
    "cvxpy",
    "osqp",
    "clarabel",
    "pyarrow",
    "ray",
)


def loaded_versions() -> dict[str, str]:
    names = [name for name in _LIBRARIES if name in sys.modules]
    loaded = {name: str(sys.modules[name].__version__) for name in names}
    return {"distopf": VERSION, "python": sys.version.split()[0], **loaded}
