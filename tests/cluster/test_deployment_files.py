import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import pytest
import yaml

from distopf.cli.main import _parser
from distopf.io.cases import locate_case
from scripts.check_rayjob import faults
from tests.support import ROOT, run

CLUSTER = ROOT / "cluster"


def load(name):
    return yaml.safe_load((CLUSTER / name).read_text())


def test_the_runtime_environment_lists_the_dependencies():
    from ray.runtime_env import RuntimeEnv

    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert RuntimeEnv(**load("runtime-env.yaml")).pip_config()["packages"] == [
        each for each in needed if not each.startswith("ray")
    ]


def test_the_launcher_file_fits_rays_schema():
    launcher = load("launcher.yaml")
    jsonschema.validate(
        launcher,
        json.loads(
            (Path(find_spec("ray").origin).parent / "autoscaler/ray-schema.json").read_text()
        ),
    )
    for role in ("head", "worker"):
        stop, start = launcher[f"{role}_start_ray_commands"]
        assert stop == "ray stop" and re.match(r"RAY_AUTH_MODE=token (\S+ )?ray start", start)
    assert launcher["auth"].keys() == {"ssh_user", "ssh_private_key"}


def test_the_launcher_starts_a_worker_at_every_address():
    """Under autoscaler v2, the head would count as one of these."""
    from ray.autoscaler._private.util import prepare_config, with_envs

    launcher = load("launcher.yaml")
    launcher["provider"]["worker_ips"].append("THIRD_WORKER_ADDRESS")
    (node_type,) = prepare_config(launcher)["available_node_types"].values()
    assert node_type["min_workers"] == node_type["max_workers"] == 3
    variables = launcher["head_start_ray_commands"][-1].partition("ray start")[0]
    ask = f"{sys.executable} -c 'import ray; print(ray._config.enable_autoscaler_v2())'"
    (as_ray_up_runs_it,) = with_envs([variables + ask], {"RAY_enable_autoscaler_v2": "1"})
    assert run("bash", "-c", as_ray_up_runs_it).split() == ["False"]


def test_the_ray_job_is_complete_and_has_the_token_everywhere():
    job = load("rayjob.yaml")
    spec, ray_cluster = job["spec"], job["spec"]["rayClusterSpec"]
    arguments = _parser().parse_args(shlex.split(spec["entrypoint"])[3:])
    pods = [
        spec["submitterPodTemplate"],
        *(
            group["template"]
            for group in [ray_cluster["headGroupSpec"], *ray_cluster["workerGroupSpecs"]]
        ),
    ]
    assert len(job["metadata"]["name"]) <= 47 and spec["shutdownAfterJobFinishes"]
    assert locate_case(arguments.cases[0]).is_relative_to(ROOT / "distopf")
    assert arguments.out.startswith(
        pods[1]["spec"]["containers"][0]["volumeMounts"][0]["mountPath"]
    )
    # A token of the pods' own would not be the one that the operator sends.
    assert ray_cluster["authOptions"] == {"mode": "token"}
    assert not any("env" in pod["spec"]["containers"][0] for pod in pods)
    assert f"ray[default]=={ray_cluster['rayVersion']}" in (CLUSTER / "Dockerfile").read_text()


def test_the_check_of_the_ray_job_refuses_what_kubernetes_would_drop():
    groups = {"items": {"properties": {"replicas": {"type": "integer"}}}}
    schema = {"properties": {"apiVersion": {}, "groups": groups}}
    definition = {"spec": {"versions": [{"name": "v1", "schema": {"openAPIV3Schema": schema}}]}}
    for group, count in (({"replicas": 2}, 0), ({"replicas": "2"}, 1), ({"replica": 2}, 1)):
        assert len(faults({"apiVersion": "ray.io/v1", "groups": [group]}, definition)) == count


def test_the_dockerfile_copies_what_exists():
    sources = [
        word
        for line in re.findall(
            r"^COPY (.*) \S+$", (CLUSTER / "Dockerfile").read_text(), re.MULTILINE
        )
        for word in line.split()
    ]
    assert sources and all((ROOT / source).exists() for source in sources)


@pytest.mark.parametrize(("srun", "code"), [("true", 1), ('sleep 0.1; touch "$RESULT"', 0)])
def test_the_slurm_script_fails_unless_a_result_appears(tmp_path, srun, code):
    for name, body in {"srun": srun, "scontrol": "echo 127.0.0.1", "python": "echo token"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    slurm = dict.fromkeys(("SLURM_JOB_NODELIST", "SLURM_JOB_NUM_NODES", "SLURM_CPUS_PER_TASK"), "1")
    environment = slurm | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "RESULT": str(tmp_path / "summary.json"),
    }
    assert (
        subprocess.run(
            ["bash", CLUSTER / "slurm.sbatch", "case9", tmp_path], env=environment
        ).returncode
        == code
    )
