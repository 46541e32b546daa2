"""Studies that are too large for one node: a job on two small ones, and a projected week."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import distopf
from distopf.experiments.projection import Interconnect, projected_changes
from distopf.experiments.scaling import apart
from distopf.io.config import read_toml
from distopf.pipeline.bag_choice import choose_study_bags
from distopf.relaxation.estimates import estimate
from distopf.studies.memory import PROCESS_BYTES
from distopf.studies.posing import pose
from distopf.workers.tree import Tree
from distopf.workers.usage import Call, Trace, traced
from scripts.benchmarks.harness import ROOT, kept, located, publish
from scripts.benchmarks.periods import PEGASE, scales_of

PERIODS, NODE_BYTES = 80, 3_000_000_000
WEEKS_CASE, SAMPLE = "pglib_opf_case9241_pegase", "5:12"  # the morning's rise


def _job() -> dict[str, Any]:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "NODE_BYTES": str(NODE_BYTES)}
    with tempfile.TemporaryDirectory(dir="/tmp") as state:
        scales = (scales_of("day.csv") * 4)[:PERIODS]
        Path(state, "days.csv").write_text("\n".join(map(str, ["load_scale", *scales])))
        solve = f"solve {located(PEGASE)} --periods {state}/days.csv --ramp 0.3 --workers 2"
        job = f"ray job submit --working-dir . -- python -m distopf {solve} --out {state}/out"
        script = ROOT / "cluster/two-nodes.sh"
        subprocess.run([script, "start", state], env=environment, check=True)
        try:
            command = ["bash", "-c", f"source {state}/env && {job}"]
            subprocess.run(command, env=environment, cwd=ROOT, check=True)
        finally:
            subprocess.run([script, "stop", state], check=True)
        result = distopf.read_result(f"{state}/out")
        return result.summary() | apart(_verified, f"{state}/out")


def _verified(folder: str) -> dict[str, Any]:
    from distopf.workers.machine import peak_memory

    return {
        "verified": bool(distopf.verify(located(PEGASE), folder)),
        "verify_bytes": peak_memory(),
    }


def job() -> None:
    found = kept(["job on two small nodes"], _job)
    assert found["verified"]
    usage = found["usage"]
    peaks = [worker["peak_memory_bytes"] for worker in usage["workers"]]
    sizes = (
        NODE_BYTES,
        max(peaks),
        sum(peaks),
        usage["driver_peak_memory_bytes"],
        found["verify_bytes"],
    )
    header = ["A node offers, GB", "A worker's peak", "Both workers'", "The driver's", "`verify`'s"]
    row = [*(f"{size / 1e9:.2f}" for size in sizes), f"{found['seconds']['total']:.0f}"]
    publish("cluster.md", "job", [*header, "Seconds"], [row])


def _stretched(call: Call, members: int) -> Call:
    """Give a call so many members, which repeat those that it had, under its slowest joint."""
    tree, steps = call.tree, call.steps
    if tree.members == 1 or not all(member in steps for member in range(tree.members)):
        return call
    of_members = {member: steps[member % tree.members] for member in range(members)}
    if tree.root not in steps or not tree.branches:
        return replace(call, tree=Tree(members), nodes=range(members), steps=of_members)
    joint = max(
        (steps[node] for node in steps if node >= tree.members), key=lambda step: step.seconds
    )
    width, nodes, branches = len(tree.branches[0]), list(range(members)), list[tuple[int, ...]]()
    while len(nodes) > 1:
        first = members + len(branches)
        branches += [tuple(nodes[at : at + width]) for at in range(0, len(nodes), width)]
        nodes = list(range(first, members + len(branches)))
    of_joints = dict.fromkeys(range(members, members + len(branches)), joint)
    return replace(
        call, tree=Tree(members, tuple(branches)), nodes=nodes, steps=of_members | of_joints
    )


def _week() -> dict[str, Any]:
    whole = distopf.Settings(**read_toml(ROOT / "configs/week.toml"))
    study = pose(distopf.read_case(WEEKS_CASE), replace(whole, memory_limit=1e6))
    needed = estimate(study.extent, choose_study_bags(study, whole, float("inf"))).memory
    sample = replace(whole, period_range=SAMPLE, workers=2, clusters=8, backend="ray")
    with tempfile.TemporaryDirectory() as folder, traced() as trace:
        result = distopf.solve(WEEKS_CASE, sample, out=folder)
    periods, times = study.period_count, study.period_count / 8
    in_calls = sum(entry.wall for entry in trace.entries)
    entries = [
        _stretched(entry, periods)
        if isinstance(entry, Call)
        else replace(entry, tasks=[*entry.tasks] * round(times))
        for entry in trace.entries
    ]
    on_workers = in_calls + sum(projected_changes(Trace(entries), periods, Interconnect()).values())
    return {
        "status": result.status,
        "measured": trace.clock.seconds,
        "seconds": on_workers + times * (trace.clock.seconds - in_calls),
        "bytes": needed + (periods - 1) * PROCESS_BYTES,
        "periods": periods,
    }


def week() -> None:
    found = kept(["a week of 9241_pegase"], _week)
    assert found["status"] in ("feasible", "optimal")
    sizes = f"{found['bytes'] / 1e9:.0f}", f"{found['bytes'] / found['periods'] / 1e9:.1f}"
    header = ["8 hours on 2 workers, measured, s", "168 hours on 168 workers, projected, s"]
    row = [f"{found['measured']:.0f}", f"{found['seconds']:.0f}", *sizes]
    publish("cluster.md", "week", [*header, "Memory, projected, GB", "Per worker, GB"], [row])


if __name__ == "__main__":
    for benchmark in (job, week):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
