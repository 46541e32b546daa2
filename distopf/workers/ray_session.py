"""A connection to Ray: the caller's, a Ray cluster's, or a private one on loopback."""

import logging
import math
import os
import secrets
import signal
import socket
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import ray

from distopf.errors import InputError, WorkersUnavailable
from distopf.workers.machine import ONE_THREAD, NodeSize, inside_ray_job
from distopf.workers.ray_internals import (
    on_loopback_with_a_new_token,
    without_idle_services,
    without_uv_hook,
)

_CONNECT_SECONDS, _UNPACK_SECONDS = 10, 120


@contextmanager
def ray_session(address: str | None, cpus: int) -> Iterator[None]:
    """Connect to Ray, and shut down only what this starts. `cpus` sizes a private Ray."""
    with ExitStack() as stack:
        here = _current_folder()
        if not ray.is_initialized():
            stack.enter_context(without_uv_hook())
            if inside_ray_job():
                stack.enter_context(_connected(address=address))
            elif address:
                _require_listener(address)
                package = str(Path(__file__).parents[1])
                environment = {"py_modules": [package], "excludes": ["__pycache__"]}
                stack.enter_context(_connected(address=address, runtime_env=environment))
            else:
                stack.enter_context(_private_ray(cpus))
        _unpack_working_directory()
        if here and not _current_folder():
            os.chdir(here)
        yield


def largest_node() -> NodeSize | None:
    """Describe the node with the most CPUs, with no more of them than the Ray cluster has free."""
    offers = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    nodes = [NodeSize(int(each.get("CPU", 0)), each.get("memory", math.inf)) for each in offers]
    if not (largest := max(nodes, default=NodeSize(0, 0))).cpus:
        return None
    return largest._replace(cpus=min(largest.cpus, int(ray.available_resources().get("CPU", 0))))


def no_worker_started(workers: int, threads: int, seconds: float) -> WorkersUnavailable:
    total, free = ray.cluster_resources().get("CPU", 0), ray.available_resources().get("CPU", 0)
    on_one_node = f". Each worker needs {threads} on one node, which --worker-threads sets"
    return WorkersUnavailable(
        f"no Ray worker started in {seconds:.0f} s: {workers * threads} CPUs were asked for, and "
        f"{free:g} of the Ray cluster's {total:g} are free{on_one_node * (threads > 1)}. "
        "If it is slow to grow, raise --worker-wait"
    )


def _current_folder() -> str | None:
    """Return the current folder, or None if it has been deleted."""
    try:
        return os.getcwd()
    except FileNotFoundError:
        return None


def _unpack_working_directory() -> None:
    """Have nodes that share a machine unpack a job's code now, before anyone imports from it.

    They share one folder for it, which each of them deletes and unpacks again, at any time
    between the driver's connecting and the node's first task.
    """
    nodes = [node for node in ray.nodes() if node["Alive"]]
    machines = Counter(node["NodeManagerHostname"] for node in nodes)
    crowded = [node["NodeID"] for node in nodes if machines[node["NodeManagerHostname"]] > 1]
    if crowded and ray.get_runtime_context().runtime_env.get("working_dir"):
        touch = ray.remote(num_cpus=0)(lambda: None)
        for node in crowded:
            on_node = touch.options(label_selector={"ray.io/node-id": node})
            ray.wait([on_node.remote()], timeout=_UNPACK_SECONDS)


@contextmanager
def _connected(**options: Any) -> Iterator[None]:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        try:
            with warnings.catch_warnings(action="ignore"):
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except Exception as error:  # Ray has no common type for its start-up failures
            raise WorkersUnavailable(f"Ray did not start: {error}") from error
        finally:
            if signal.getsignal(signal.SIGTERM) is not handler:
                signal.signal(signal.SIGTERM, handler)
        yield
    finally:
        ray.shutdown()


@contextmanager
def _private_ray(cpus: int) -> Iterator[None]:
    """Start a Ray that listens on loopback, demands a one-time token and contacts nothing else."""
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(prefix="distopf-"))
        # A head that finds this file does not ask cloud metadata addresses where it runs.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        environment = {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            # With another home, workers would not find user-installed packages or compiled code.
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),
            **ONE_THREAD,
        }
        stack.enter_context(on_loopback_with_a_new_token())
        with patch.dict(os.environ, environment), without_idle_services():
            options = {"num_cpus": cpus, "num_gpus": 0, "include_dashboard": False}
            stack.enter_context(_connected(address="local", **options))
        yield


def _require_listener(address: str) -> None:
    """Refuse a dead address at once. Ray itself retries it for minutes."""
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if address.startswith("http") or not (host and port.isdigit() and int(port) < 65536):
        raise InputError(
            f"setting address must be auto, HOST:PORT or ray://HOST:PORT, not {address!r}"
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except OSError as error:
        raise WorkersUnavailable(f"no Ray cluster answers at {address}: {error}") from None
    if not address.startswith("ray://") and not _runs_a_node(port):
        raise WorkersUnavailable(
            f"--address {address} works only on a machine of that Ray cluster, and this one runs "
            f"none of its nodes. From outside, use --address ray://{host}:10001, or send the "
            f"solve as a job: ray job submit --address http://{host}:8265"
        )


def _runs_a_node(head_port: str) -> bool:
    """Say whether this machine has a raylet whose head has that port. Ray would take a minute.

    The head's host is not compared, since one machine can go by many names.
    """
    commands = (process.info["cmdline"] for process in psutil.process_iter(["cmdline"]))
    raylets = (words for words in commands if words and "raylet" in os.path.basename(words[0]))
    flags = (flag for words in raylets for flag in " ".join(words).split())
    port = f":{int(head_port)}"
    return any(flag.startswith("--gcs-address=") and flag.endswith(port) for flag in flags)
