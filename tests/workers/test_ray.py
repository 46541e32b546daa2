import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from pyarrow import parquet

import distopf
from distopf.recovery import blocks
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal
from distopf.runtime.kept import FILE_NAME
from distopf.workers import meetings, ray_host, ray_pool
from distopf.workers.ray_pool import RayPool
from tests.days import FIVE, with_battery
from tests.support import ROOT, cli, is_verified, listening, start_cli
from tests.workers.probe import Probe

CASE = "pglib_opf_case118_ieee"


@contextmanager
def killing(is_due, victims=1):
    """The ids of the workers that it has killed, at the first record for which that is due."""
    pids, killed = [], []

    def react(record):
        pids.extend([record.worker_pid] if hasattr(record, "worker_pid") else [])
        while len(killed) < victims and is_due(record):
            killed.append(pids[len(killed)])
            os.kill(killed[-1], signal.SIGKILL)

    with listening(react):
        yield killed


def entering(phase):
    return lambda record: getattr(record, "phase", "") == phase


def lost(result):
    return [worker["pid"] for worker in result.usage["workers"] if worker["lost"]]


@pytest.mark.parametrize("method", ["admm", "newton"])
def test_the_backends_agree_and_the_callers_connection_stays(private_ray, method):
    import ray

    serial, remote = (
        distopf.solve(CASE, method=method, clusters=3, backend=backend, workers=64)
        for backend in ("serial", "ray")
    )
    assert (remote.backend, remote.workers, ray.is_initialized()) == ("ray", 2, True)
    assert (remote.lower_bound, remote.noa["objective"]) == pytest.approx(
        (serial.lower_bound, serial.noa["objective"]), rel=1e-9
    )
    assert os.getpid() not in {worker["pid"] for worker in remote.usage["workers"]}
    assert remote.usage["bytes_exchanged"] > 0


@pytest.mark.parametrize("method", ["admm", "newton"])
def test_an_operators_limits_span_the_workers(private_ray, method):
    case = distopf.read_case("pglib_opf_case57_ieee").changed("generators", reserve_cost=2)
    case = case.added("interfaces", branches=[*range(3, 80, 7)], max_mw=-60)
    limits = {"reserve_share": 0.3, "shed_price": 35}
    result = distopf.solve(case, method=method, clusters=3, backend="ray", workers=2, **limits)
    central = distopf.solve(case, **limits)
    assert result.objective == pytest.approx(central.objective, rel=1e-6)
    assert result.lower_bound == pytest.approx(central.lower_bound, rel=2e-4)
    assert result.backend == "ray" and is_verified(case, result)


@pytest.mark.parametrize(
    ("method", "phase", "victims"),
    [
        ("admm", "setup", 1),
        ("admm", "relaxation", 1),
        ("admm", "bound", 1),
        ("admm", "noa", 1),
        ("newton", "relaxation", 2),
        ("newton", "noa", 1),
        ("newton", "tightening", 1),
    ],
)
def test_a_solve_outlives_its_workers(private_ray, method, phase, victims):
    def in_a_round(record):
        due = phase, 3 if (method, phase) == ("newton", "noa") else 7
        return (row := getattr(record, "round", None)) and (row.phase, row.round) == due

    is_due = in_a_round if phase in ("relaxation", "noa") else entering(phase)
    gap = 1e-4 if phase == "tightening" else None
    with killing(is_due, victims) as killed:
        result = distopf.solve(CASE, method=method, backend="ray", workers=2, gap=gap)
    assert lost(result) == killed != []
    assert any(note.startswith("Lost a worker") for note in result.notes)
    assert (round(result.objective, 2), result.noa["rank_one_bags"]) == (97213.61, result.bags)
    assert result.gap < (gap or 3.8e-4) and is_verified(CASE, result)


@pytest.mark.parametrize(("method", "clusters"), [("newton", None), ("newton", 7), ("admm", 5)])
def test_a_day_is_the_same_on_ray(private_ray, method, clusters):
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1, "gap": 1e-4}
    result = distopf.solve(case, method=method, clusters=clusters, backend="ray", workers=2, **day)
    assert (result.status, result.workers, round(result.objective, 2)) == ("optimal", 2, 76409.41)
    assert is_verified(case, result)


@pytest.mark.parametrize("phase", ["setup", "relaxation", "bound", "noa", "polish", "tables"])
def test_a_day_outlives_a_worker(private_ray, phase):
    day = {"periods": [0.7, 0.7, 0.9, 0.9], "ramp": 0.4}  # the polish is in spans
    with killing(entering(phase)) as killed:
        result = distopf.solve(CASE, backend="ray", workers=2, **day)
    assert lost(result) == killed != []
    assert result.objective == pytest.approx(distopf.solve(CASE, **day).objective, rel=1e-8)
    assert is_verified(CASE, result)


@pytest.mark.parametrize("phase", [None, "outages", "unsecurable"])
def test_outages_are_tested_on_workers_and_outlive_one(private_ray, phase):
    case = "pglib_opf_case14_ieee"
    study = {"contingencies": {"branch": [1, 3, 5, 7, 9, 11, 13, 14, 15]}, "skip_unsecurable": True}
    with killing(entering(phase)) as killed:
        result = distopf.solve(case, backend="ray", workers=2, **study)
    assert lost(result) == killed
    serial = distopf.solve(case, **study)
    assert result.objective == pytest.approx(serial.objective, rel=1e-8) and result.workers == 2
    assert result.contingencies["status"] == serial.contingencies["status"]
    assert is_verified(case, result)


@pytest.mark.parametrize("victim", [0, 1])
def test_a_polish_in_shares_outlives_a_worker(private_ray, monkeypatch, victim):
    """The first worker leads the meetings, and reaches the second on a line."""
    monkeypatch.setattr(blocks, "_BUSES_PER_SHARE", 2)
    killed, run = [], RayPool.run

    def killing_first(pool, action, *arguments):
        if getattr(action, "function", None) is meetings._hold_meetings and not killed:
            killed.append(pool.crew[victim].pid)
            os.kill(killed[0], signal.SIGKILL)
        return run(pool, action, *arguments)

    monkeypatch.setattr(RayPool, "run", killing_first)
    result = distopf.solve(with_battery(), periods=FIVE, ramp=0.1, backend="ray", workers=2)
    assert lost(result) == killed != [] and round(result.objective, 2) == 76409.41


@pytest.mark.parametrize("has_folder", [False, True])
def test_workers_that_cannot_see_the_folder_go_through_the_driver(
    private_ray, monkeypatch, tmp_path, has_folder
):
    written, write = [], Folder.write

    def without_the_mark(folder, files, *rest, **more):
        written.extend(files)
        if not any(name.endswith(".mark") for name in files):
            write(folder, files, *rest, **more)

    monkeypatch.setattr(Folder, "write", without_the_mark)
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1, "backend": "ray", "workers": 2}
    day |= {"out": tmp_path} if has_folder else {}
    distopf.solve(case, bound_only=True, **day)
    with killing(entering("polish")) as killed:
        result = distopf.solve(case, resume=has_folder, **day)
    assert lost(result) == killed != [] and round(result.objective, 2) == 76409.41
    assert sum(map(bool, map(FILE_NAME.fullmatch, written))) > 20 and is_verified(case, result)
    assert any("passes their files on" in note for note in result.notes)


def test_workers_without_a_line_go_through_ray_and_say_so(private_ray, monkeypatch):
    monkeypatch.setattr(ray_pool, "Peer", lambda actor, _: ray_host.Peer(actor, None))
    result = distopf.solve(CASE, backend="ray", workers=2)
    assert round(result.objective, 2) == 97213.61
    assert sum("cannot reach each other" in note for note in result.notes) == 1


def test_a_dc_solve_runs_on_a_worker(private_ray):
    result = distopf.solve("case118", model="dc", backend="ray")
    assert (result.backend, result.objective) == ("ray", pytest.approx(125947.88, abs=0.01))
    assert distopf.verify("case118", result)


def test_a_solve_in_a_ray_task_keeps_to_its_cpus(private_ray):
    import ray

    def threads():
        return distopf.solve("pglib_opf_case5_pjm", bound_only=True).threads

    assert ray.get(ray.remote(num_cpus=1)(threads).remote()) == 1
    assert distopf.solve(CASE, backend="ray", threads=2, bound_only=True).threads == 1


def test_a_ray_tasks_own_cpus_do_not_limit_its_workers(private_ray):
    import ray

    def workers():
        return distopf.solve(CASE, backend="ray", workers=2, bound_only=True).workers

    assert ray.get(ray.remote(num_cpus=0)(workers).remote()) == 2


def test_the_driver_returns_to_a_folder_that_a_node_replaces(private_ray, monkeypatch, tmp_path):
    from distopf.workers import ray_session

    def replace_folder():
        tmp_path.rmdir()
        tmp_path.mkdir()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ray_session, "_unpack_working_directory", replace_folder)
    with ray_session.ray_session(None, cpus=2):
        assert os.getcwd() == str(tmp_path)


def test_a_batch_runs_across_ray(private_ray, tmp_path, capsys):
    code = cli(
        capsys, "solve", "case9", "no_such_case", "case14", "--backend", "ray", "--out", tmp_path
    )[0]
    rows = parquet.read_table(tmp_path / "outcomes.parquet").to_pylist()
    assert (code, [row["status"] for row in rows]) == (1, ["optimal", "error", "optimal"])
    assert is_verified("case14", distopf.read_result(tmp_path / rows[2]["folder"]))


def test_a_private_ray_stays_on_loopback_and_leaves_no_trace(tmp_path):
    program = """
import json, logging, os, psutil, distopf
seen = {}
def look(record):
    if hasattr(record, "worker_pid"):
        family = psutil.Process().children(recursive=True)
        connections = [c for p in family for c in p.net_connections() if c.raddr]
        seen["addresses"] = sorted({c.raddr.ip for c in connections})
        head = next(p for p in family if "gcs_server" in p.name())
        listening = [c for c in head.net_connections() if c.status == "LISTEN"]
        seen["listening"] = sorted({c.laddr.ip for c in listening})
        seen["described"] = os.path.exists(head.environ()["HOME"] + "/ray_bootstrap_config.yaml")
        seen["guarded"] = head.environ()["RAY_AUTH_MODE"], len(head.environ()["RAY_AUTH_TOKEN"])
        seen["reporting"] = head.environ()["RAY_USAGE_STATS_ENABLED"]
handler = logging.Handler()
handler.emit = look
logging.basicConfig(level=logging.INFO, handlers=[handler])
distopf.solve("case9")
import ray
before = dict(os.environ)
status = distopf.solve("case9", backend="ray").status
print(json.dumps([status, seen, dict(os.environ) == before, ray.is_initialized()]))
"""
    # The head's own settings are checked here, so the suite's stay in force as a safety net.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=ROOT,
        env=os.environ | {"HOME": str(tmp_path), "RAY_AUTH_MODE": "disabled"},
        capture_output=True,
        text=True,
    )
    status, seen, same_environment, still_connected = json.loads(done.stdout or done.stderr)
    assert (status, same_environment, still_connected) == ("optimal", True, False)
    assert (seen["described"], seen["reporting"], seen["guarded"]) == (True, "0", ["token", 64])
    assert {
        address.removeprefix("::ffff:") for address in seen["addresses"] + seen["listening"]
    } == {"127.0.0.1"}
    assert not (tmp_path / ".ray").exists()


def test_from_outside_a_cluster_its_heads_address_points_to_the_client_and_to_jobs():
    with socket.create_server(("127.0.0.1", 0)) as head:
        address = f"127.0.0.1:{head.getsockname()[1]}"
        process = start_cli("solve", "case9", "--address", address)
        message = process.communicate()[1]
    assert process.returncode == 1
    assert "ray://127.0.0.1:10001" in message and "ray job submit" in message


def test_an_address_where_nothing_answers(capsys):
    done = subprocess.run(
        [sys.executable, "-m", "distopf", "solve", "case9", "--address", "127.0.0.1:9"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "no Ray cluster answers at 127.0.0.1:9" in done.stderr


def test_the_search_runs_on_the_workers_by_clusters_and_by_leaves(private_ray, monkeypatch):
    from distopf.tightening import node_solver
    from distopf.workers.pool import Pool

    create, groups = Pool.create, set()

    def noted(pool, factory, arguments, *work):
        groups.add((pool.backend, factory.__name__, len(arguments)))
        return create(pool, factory, arguments, *work)

    monkeypatch.setattr(Pool, "create", noted)
    monkeypatch.setattr(node_solver, "_SPLIT_BELOW", 1e9)
    case = "pglib_opf_case24_ieee_rts__sad"
    result = distopf.solve(case, gap=1e-4, backend="ray", workers=2, clusters=3)
    assert result.status == "optimal" and is_verified(case, result)
    assert groups >= {
        ("ray", "StrengthenedCluster", 3),
        ("ray", "BoundTightener", 2),
        ("ray", "LeafWorker", 2),
    }


def test_a_worker_reserves_its_threads_and_its_kernels_use_them(private_ray):
    from distopf.workers.ray_pool import RayPool

    pool = RayPool(1, bool, Journal(), wait=120, threads=2)
    try:
        assert pool.create(Probe, [()]).each(Probe.report) == [(2, 2)]
    finally:
        pool.close()


@pytest.mark.parametrize(
    "study",
    [
        {"periods": FIVE, "ramp": 0.2},
        {"contingencies": "branches", "emergency_rating": 1.2},
        {"gap": 1e-4},
        {"method": "admm"},
    ],
)
def test_a_workers_threads_change_no_result(private_ray, study):
    case = "pglib_opf_case5_pjm"
    on_ray = {"backend": "ray", "workers": 1, "clusters": 2, **study}
    one, two = (distopf.solve(case, worker_threads=count, **on_ray) for count in (1, 2))
    assert (one.threads, two.threads) == (1, 2) and is_verified(case, two)
    assert (two.objective, two.lower_bound) == pytest.approx((one.objective, one.lower_bound))


def test_the_runs_of_a_batch_get_a_workers_threads(private_ray):
    batch = distopf.solve_many(["case9", "case14"], backend="ray", worker_threads=2)
    assert [result.threads for result in batch.results] == [2, 2]


def test_a_worker_that_fits_on_no_node_is_named(private_ray):
    with pytest.raises(distopf.DistopfError, match=r"needs 64 on one node.*--worker-threads"):
        distopf.solve(CASE, backend="ray", worker_threads=64, worker_wait=1)
