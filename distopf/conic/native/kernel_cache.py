"""Numba's disk cache, made quicker to load and aware of the helpers that a kernel calls."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load all of its compiler, which takes longer than a small solve.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _engine_digest()


def cache_on_disk(dispatcher: Any) -> None:
    """These hooks are not public, so a Numba without them gets its ordinary cache."""
    if all(hasattr(FunctionCache, hook) for hook in ("_load_overload", "_index_key")):
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    else:
        dispatcher.enable_caching()


@cache
def _engine_digest() -> str:
    """Of the engine's files. Numba watches only a kernel's own, not its helpers' or constants'."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
