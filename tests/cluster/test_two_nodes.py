"""A real Ray cluster of two nodes, started by the script that users get."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

import distopf
from tests.support import ROOT, copy_package, is_verified, start_cli

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="a second loopback address needs Linux"
)
CASE = "pglib_opf_case300_ieee"
SCRIPT = ROOT / "cluster/two-nodes.sh"
RAYS_DEFAULT_AGENT_PORT = 52365
NODE_BYTES = 750_000_000


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


@pytest.fixture(scope="module")
def ray_cluster():
    with tempfile.TemporaryDirectory(dir="/tmp") as state, ExitStack() as held:
        with suppress(OSError):  # as any other Ray on the machine would, if it does not already
            held.enter_context(socket.create_server(("127.0.0.1", RAYS_DEFAULT_AGENT_PORT)))
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "PORT": free_port(), "JOBS_PORT": free_port()}
        environment["NODE_BYTES"] = str(NODE_BYTES)
        try:
            subprocess.run([SCRIPT, "start", state], env=environment, check=True)
            exported = dict(
                word.split("=") for word in Path(state, "env").read_text().split() if "=" in word
            )
            yield environment | exported, Path(state)
        finally:
            subprocess.run([SCRIPT, "stop", state], check=True)


@pytest.fixture(scope="module")
def job(ray_cluster, tmp_path_factory):
    checkout = tmp_path_factory.mktemp("checkout")
    copy_package(checkout)
    shutil.copy(ROOT / ".gitignore", checkout)  # Ray uploads nothing that it names

    def start(*command, **changes):
        return subprocess.Popen(
            ["ray", "job", "submit", "--working-dir", ".", "--", *map(str, command)],
            cwd=checkout,
            env=ray_cluster[0] | {"PYTHONUNBUFFERED": "1"} | changes,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


@pytest.fixture(scope="module")
def submit(job):
    def run(*arguments, **changes):
        process = job("python", "-m", "distopf", "solve", *arguments, **changes)
        output = process.communicate(timeout=400)
        return subprocess.CompletedProcess(process.args, process.returncode, *output)

    return run


def end_second_node(state):
    if (file := state / "worker.pid").exists():
        node = psutil.Process(int(file.read_text()))
        for member in [node, *node.children(recursive=True)]:
            member.kill()
        file.unlink()


def test_a_job_runs_on_both_nodes_and_passes_the_check(submit, tmp_path):
    done = submit(CASE, "--method", "admm", "--out", tmp_path.as_uri())
    assert done.returncode == 0, done.stdout + done.stderr
    result = distopf.read_result(tmp_path)
    assert (result.backend, result.workers) == ("ray", 2)
    assert len({worker["node"] for worker in result.usage["workers"]}) == 2
    assert result.objective == pytest.approx(565219.99) and is_verified(CASE, result)
    assert done.stdout.index("worst violation") > done.stdout.index("polish:")


def test_a_job_solves_a_small_grid_in_one_process(submit):
    done = submit("pglib_opf_case73_ieee_rts")
    assert done.returncode == 0 and "central on serial" in done.stdout


def test_a_study_that_fits_on_no_node_is_solved_on_both(submit, tmp_path):
    scales = [0.8 + 0.1 * (period % 3) for period in range(96)]
    (tmp_path / "days.csv").write_text("\n".join(map(str, ["load_scale", *scales])))
    study = "pglib_opf_case118_ieee", "--periods", tmp_path / "days.csv", "--ramp", 0.5
    refused = submit(*study, "--backend", "ray", "--method", "central")
    assert refused.returncode != 0 and "the nodes of its workers have 0.8 GB" in refused.stdout
    done = submit(*study, "--workers", 2, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stdout + done.stderr
    workers = distopf.read_result(tmp_path / "out").usage["workers"]
    assert len({worker["node"] for worker in workers if worker["compute_seconds"]}) == 2
    assert distopf.verify(study[0], tmp_path / "out")


def test_a_jobs_status_follows_the_exit_code(submit):
    done = submit("no_such_case")
    assert done.returncode != 0 and "no such file" in done.stdout


def test_a_job_needs_the_token(submit):
    done = submit(CASE, RAY_AUTH_TOKEN="0" * 64)
    assert done.returncode != 0 and "uthentication" in done.stdout + done.stderr


def test_a_solve_outlives_a_node(ray_cluster, tmp_path):
    environment, state = ray_cluster
    address = f"127.0.0.1:{environment['PORT']}"
    process = start_cli(
        "solve", CASE, "--method", "admm", "--address", address, "--out", tmp_path, env=environment
    )
    assert any("NOA 0" in line for line in process.stderr)
    end_second_node(state)
    assert "Lost a worker" in process.communicate(timeout=400)[1]
    result = distopf.read_result(tmp_path)
    assert result.objective == pytest.approx(565219.99) and result.gap < 1.1e-3
    assert result.noa["rank_one_bags"] == result.bags and is_verified(CASE, result)


def test_a_job_asks_for_a_node_and_takes_it_in(ray_cluster, job, tmp_path):
    """The job stands still, from its first round, until the node's worker has started."""
    environment, state = ray_cluster
    end_second_node(state)
    program = f"""
import logging, time, distopf
from distopf.workers.ray_pool import RayPool
pools = []
RayPool.start = lambda pool: pools.append(pool) or pool.wait()  # Ray may still count the dead node
def pause(record):
    if hasattr(record, "round") and pools[0].workers < 2:
        print("paused", flush=True)
        while pools[0].workers < 2:
            time.sleep(0.1)
handler = logging.Handler()
handler.emit = pause
logging.getLogger("distopf").addHandler(handler)
logging.getLogger("distopf").setLevel(logging.DEBUG)
distopf.solve("{CASE}", workers=2, out="{tmp_path}")
"""
    (tmp_path / "program.py").write_text(program)
    with job("python", "-c", f"exec(open('{tmp_path}/program.py').read())") as process:
        assert any(line.strip() == "paused" for line in process.stdout)
        status = ["ray", "status", "--address", f"127.0.0.1:{environment['PORT']}"]
        for _ in range(20):  # the autoscaler renews its report only every few seconds
            demand = subprocess.check_output(status, env=environment, text=True)
            if "1+ pending" in demand:
                break
            time.sleep(1)
        subprocess.run([SCRIPT, "join", state], env=environment, check=True)
        process.communicate(timeout=400)
    assert "{'CPU': 1.0}: 1+ pending" in demand
    result = distopf.read_result(tmp_path)
    assert "More workers have joined. Workers: 2, clusters: 2." in result.notes
    assert len({own["node"] for own in result.usage["workers"] if own["compute_seconds"]}) == 2
    assert result.objective == pytest.approx(565219.99) and is_verified(CASE, result)
