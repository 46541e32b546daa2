from dataclasses import replace

import pyarrow
import pytest
from pyarrow import parquet

import distopf
from distopf.experiments import batch, scaling
from distopf.experiments.design import read_design
from distopf.experiments.measurement import measured_solve
from distopf.experiments.tiling import tiled
from distopf.io.config import read_toml
from distopf.studies.posing import pose
from distopf.workers.pool import SerialPool
from distopf.workers.usage import traced
from tests.support import ROOT, cli, pypower_opf, tables

CONFIG = """
cases = ["pglib_opf_case30_ieee"]
methods = ["newton"]
clusters = [4]
workers = [2]
[weak]
cases = ["case9"]
methods = ["central"]
tiles = [2]
[settings]
bound_only = true
[network]
gigabits_per_second = 1
"""


def test_scenarios_give_one_table_and_survive_a_failure(tmp_path, capsys, monkeypatch):
    (tmp_path / "s.csv").write_text("scenario,load_scale\n=base,1\n../heavy,4\nlight,0.8\n")
    arguments = (
        "solve",
        "case9",
        "--scenarios",
        tmp_path / "s.csv",
        "--out",
        tmp_path / "out",
        "--format",
        "csv",
    )
    assert cli(capsys, *arguments)[0] == 1
    rows = parquet.read_table(tmp_path / "out/outcomes.parquet").to_pylist()
    light = tables("case9")
    light["bus"][:, 2:4] *= 0.8
    assert [row["status"] for row in rows] == ["optimal", "infeasible", "optimal"]
    assert [row["objective"] for row in rows] == pytest.approx(
        [5296.6865, None, pypower_opf(light)["f"]]
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "s.csv"]
    assert "'=base" in (tmp_path / "out/outcomes.csv").read_text()

    monkeypatch.setattr(batch, "solve", lambda *_: pytest.fail("a finished run was repeated"))
    cli(capsys, *arguments, "--resume")
    assert parquet.read_table(tmp_path / "out/outcomes.parquet").to_pylist() == rows


@pytest.mark.parametrize("case", ["case9Q", "t_case9_dcline", "case30"])
def test_tiles_form_one_grid_in_which_the_cases_optimum_is_feasible(case):
    network = tiled(distopf.read_case(case), 3)
    one, three = distopf.solve(case), distopf.solve(network)
    assert network.islands().max() == 0 and network.buses.is_reference.sum() == 1
    assert three.lower_bound <= 3 * one.objective * (1 + 1e-8)
    assert three.objective == pytest.approx(3 * one.objective, rel=0.03)


def test_an_experiment_writes_its_table_and_plots_and_resumes(tmp_path, capsys, monkeypatch):
    (tmp_path / "c.toml").write_text(CONFIG)
    assert cli(capsys, "scale", tmp_path / "c.toml", "--out", tmp_path)[0] == 0
    strong, weak = parquet.read_table(tmp_path / "scaling.parquet").to_pylist()
    assert (strong["workers"], len(strong["waiting_seconds"]), weak["buses"]) == (2, 2, 18)
    assert strong["lower_bound"] == pytest.approx(8208.52, abs=0.01)
    assert (
        min(
            strong[name]
            for name in ("bytes_exchanged", "peak_memory_bytes", "rounds", "seconds_relaxation")
        )
        > 0
    )
    projection = dict(
        zip(strong["projected_workers"], strong["projected_seconds_solve"], strict=True)
    )
    assert projection[64] == projection[4] > 0
    # Ray's start takes seconds, and is neither in the whole time nor in the driver's.
    assert strong["seconds_solve"] < strong["seconds_whole"] < strong["seconds_total"]
    assert 0 < strong["driver_cpu_seconds"] < strong["seconds_total"]
    central = strong["seconds_central"]
    assert strong["speed_up"] == central / strong["seconds_whole"]
    assert strong["projected_speed_up"][-1] == central / strong["projected_seconds_whole"][-1]
    assert strong["driver_share"] == strong["driver_cpu_seconds"] / central
    assert strong["projected_network"] == "1 Gbit/s and 0.1 ms"
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == [
        "convergence",
        "speed_up",
        "strong_scaling",
        "weak_scaling",
    ]

    monkeypatch.setattr(
        scaling, "_measure_apart", lambda *_: pytest.fail("a finished run was repeated")
    )
    assert cli(capsys, "scale", tmp_path / "c.toml", "--out", tmp_path)[0] == 0


def test_the_critical_path_is_the_busiest_worker_of_each_call(monkeypatch):
    pool, passed = SerialPool(), []
    monkeypatch.setattr("distopf.workers.host.perf_counter", lambda: sum(passed))
    for seconds in ([1, 3, 2, 4], [4, 0, 0, 0]):
        pool.create(passed.append, [(own,) for own in seconds])
    assert [pool.usage.critical_path_seconds[count] for count in (1, 2, 4, 64)] == [14, 10, 8, 8]


@pytest.fixture
def scale(tmp_path, capsys, monkeypatch):
    """The rows of an experiment whose runs stay in this process."""

    def here(network, run):
        return measured_solve(network, replace(run.settings, backend="serial"), run.network)

    def rows(config):
        (tmp_path / "c.toml").write_text(config)
        assert cli(capsys, "scale", tmp_path / "c.toml", "--out", tmp_path)[0] == 0
        return parquet.read_table(tmp_path / "scaling.parquet").to_pylist()

    monkeypatch.setattr(scaling, "_measure_apart", here)
    monkeypatch.setattr(scaling, "apart", lambda measure, *arguments: measure(*arguments))
    return rows


SMALL = """
cases = ["case9"]
methods = ["newton"]
workers = [1]
"""


def test_central_is_timed_once_for_a_problem_also_after_a_resume(scale, monkeypatch):
    timed = []
    monkeypatch.setattr(scaling, "central_seconds", lambda *_: timed.append(1) or len(timed))
    scale(SMALL + "clusters = [2, 3]")
    rows = scale(SMALL + "clusters = [2, 3, 4]")
    assert [row["seconds_central"] for row in rows] == [1, 1, 1]
    assert scale(SMALL + "clusters = [2]\n[settings]\ncuts = false")[-1]["seconds_central"] == 2


@pytest.mark.parametrize("more", ["central = false", "[settings]\ntime_limit = 1e-6"])
def test_there_is_no_speed_up_without_a_whole_central_solve(scale, tmp_path, more):
    (row,) = scale(SMALL + "clusters = [2]\n" + more)
    assert row["seconds_whole"] > 0 and row.get("speed_up") is None
    assert not (tmp_path / "speed_up.png").exists()


def test_a_table_without_the_whole_times_goes_on(scale, tmp_path):
    (row,) = scale(SMALL + "clusters = [2]")
    newer = ("whole", "central", "speed_up", "driver", "threads")
    older = {name: value for name, value in row.items() if not any(map(name.count, newer))}
    parquet.write_table(pyarrow.Table.from_pylist([older]), tmp_path / "scaling.parquet")
    kept, new = scale(SMALL + "clusters = [2, 3]")
    assert kept["seconds_solve"] == row["seconds_solve"] and kept["speed_up"] is None
    assert new["speed_up"] > 0


def test_the_projection_takes_in_the_polish_of_periods():
    settings = distopf.Settings(periods=[1.0, 0.9], method="newton", backend="serial")
    with traced() as trace:
        distopf.solve("case9", settings)
    assert {entry.phase for entry in trace.entries} >= {"setup", "relaxation", "polish"}


def test_an_experiment_on_periods_follows_its_table(tmp_path, scale):
    config = """
        [weak]
        cases = ["case9"]
        methods = ["newton"]
        periods = [1, 3]
        [settings]
        periods = "day.csv"
    """
    for last in (0.8, 1.0):
        (tmp_path / "day.csv").write_text(f"load_scale\n1\n1\n{last}\n0.5\n")
        one, three = scale(config)
        assert (one["periods"], three["periods"], three["clusters"]) == (1, 3, 3)
        assert (three["objective"] == pytest.approx(3 * one["objective"])) == (last == 1)


def test_an_experiment_on_outages_may_have_more_workers_than_clusters(scale):
    (row,) = scale("""
        cases = ["pglib_opf_case5_pjm"]
        methods = ["central"]
        clusters = [1]
        workers = [4]
        [settings]
        contingencies = "branches"
        emergency_rating = 1.2
    """)
    assert (row["outages"], row["workers_asked"], round(row["objective"])) == (6, 4, 19936)
    assert 0 < row["seconds_outages"] < row["seconds_solve"]
    assert 0 < row["projected_seconds_outages"][-1] < row["projected_seconds_solve"][-1]


@pytest.mark.parametrize(
    ("name", "runs"),
    [("scale-quick", 7), ("scale-full", 270), ("scale-periods", 11), ("scale-outages", 7)],
)
def test_the_shipped_configs_are_valid(name, runs):
    assert len(read_design(ROOT / f"configs/{name}.toml")) == runs


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("workers = [2]", "workers = [0]"),
        ("methods", "method"),
        ("case9", "case99"),
        ("bound_only", "bound"),
        ("gigabits_per_second = 1", "gigabits_per_second = 0"),
        ("gigabits_per_second", "gigabits"),
        ("tiles", "periods"),
        ("workers = [2]", "workers = [2]\ncentral = 3"),
    ],
)
def test_a_bad_experiment_is_refused_before_it_starts(tmp_path, capsys, old, new):
    (tmp_path / "c.toml").write_text(CONFIG.replace(old, new))
    assert cli(capsys, "scale", tmp_path / "c.toml", "--out", tmp_path / "out")[0] == 2
    assert not (tmp_path / "out").exists()


def test_the_shipped_week_has_a_worker_for_each_hour():
    week = distopf.Settings(**read_toml(ROOT / "configs/week.toml"))
    assert pose(distopf.read_case("case9"), week).period_count == week.workers == 168
