"""Numba's disk cache, made quicker to load and aware of the helpers that a kernel calls."""

import hashlib
import os
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import distopf.conic.native.numba_support  # noqa: F401 (it checks the names below)

# isort: split
import numba
from numba.core import caching
from numba.core.runtime import rtsys


class _InThePackage(caching.InTreeCacheLocator):
    """A folder for each version of the engine, whose files no other version ever opens."""

    def get_cache_path(self) -> str:
        return os.path.join(super().get_cache_path(), _engine_digest())

    def get_source_stamp(self) -> str:
        """Go by the content of the kernel's file. Its time is new in every upload."""
        return _engine_digest() + _file_digest(self._py_file)


class _BesideTheCode(_InThePackage):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        # Ray unpacks a job into a new folder whenever any of the job's files changes.
        uploaded = "runtime_resources" in Path(py_file).parts
        if uploaded or os.environ.get("NUMBA_CACHE_DIR"):
            return None
        return super().from_function(py_func, py_file)


class _ByContent(_InThePackage):
    """One folder for all copies of this engine."""

    def get_cache_path(self) -> str:
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        root = os.environ.get("NUMBA_CACHE_DIR") or user_cache
        return os.path.join(root, "distopf", _engine_digest())


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_BesideTheCode, _ByContent, _InThePackage]  # noqa: RUF012


class _KernelCache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load all of its compiler, which takes longer than a small solve.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # such as on a full disk
            super().save_overload(sig, data)


def cache_on_disk(dispatcher: Any) -> None:
    """Cache by Numba's private hooks, since its ordinary cache would miss a change to a helper."""
    try:
        storage = _KernelCache(dispatcher.py_func)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return
    if hasattr(storage, "_load_overload") and storage.cache_path.endswith(_engine_digest()):
        dispatcher._cache = storage
    else:
        warnings.warn(
            f"Numba {numba.__version__} does not keep compiled code where distopf asks it to, "
            "so every run compiles the engine.",
            stacklevel=1,
        )


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]


@cache
def _engine_digest() -> str:
    """Hash the engine's files. Numba watches only a kernel's own, not those of its helpers."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join([numba.__version__.encode(), *sources])).hexdigest()[:16]
