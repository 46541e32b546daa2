"""The private names of Ray that distopf needs. Any release of Ray may drop them.

Ray reads some settings from the environment once, which may have been before distopf is called.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from importlib import import_module
from typing import Any
from unittest.mock import patch

import ray

from distopf.errors import WorkersUnavailable

_CONSTANTS = "ray._private.ray_constants"
_IDLE_SERVICES = ("start_api_server", "start_monitor", "start_log_monitor")


def without_uv_hook() -> AbstractContextManager[object]:
    """Keep Ray from uploading the folder and rebuilding its environment under `uv run`."""
    switch = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"
    constants = _module_with(_CONSTANTS, switch)
    return patch.object(constants, switch, False) if constants else nullcontext()


@contextmanager
def without_idle_services() -> Iterator[None]:
    """Skip the processes that a private Ray has no use for. They take a third of its start."""
    with ExitStack() as stack:
        if node := _module_with("ray._private.node", "Node"):
            for name in _IDLE_SERVICES:
                if hasattr(node.Node, name):
                    stack.enter_context(patch.object(node.Node, name, lambda *_, **__: None))
        yield


@contextmanager
def on_loopback_with_a_new_token() -> Iterator[None]:
    """Confine a Ray, or refuse to start it. Its token is the environment's by then."""
    constants = _required(_CONSTANTS, "ENABLE_RAY_CLUSTER")
    tokens = _required("ray._raylet", "AuthenticationTokenLoader").AuthenticationTokenLoader
    config = _required("ray._raylet", "Config").Config
    with patch.object(constants, "ENABLE_RAY_CLUSTER", False):
        with patch.dict(os.environ, RAY_AUTH_MODE="token"):
            config.initialize("")
        tokens.instance().reset_cache()
        try:
            yield
        finally:
            config.initialize("")
            tokens.instance().reset_cache()


def error_log() -> str:
    """Return the file that gets this worker's standard error, if that is known."""
    workers = _module_with("ray._private.worker", "global_worker")
    return str(getattr(workers and workers.global_worker, "get_err_file_path", str)())


def _module_with(module: str, name: str) -> Any:
    try:
        imported = import_module(module)
    except ImportError:
        return None
    return imported if hasattr(imported, name) else None


def _required(module: str, name: str) -> Any:
    if imported := _module_with(module, name):
        return imported
    raise WorkersUnavailable(
        f"Ray {ray.__version__} has no {module}.{name}, which distopf needs to keep a Ray of its "
        "own private. Start Ray yourself and pass --address, or use --backend serial"
    )
