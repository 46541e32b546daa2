"""Validate `cluster/rayjob.yaml` against the schema of a KubeRay operator.

    kubectl get crd rayjobs.ray.io -o yaml > crd.yaml
    python scripts/check_rayjob.py crd.yaml

KubeRay's source has that file as `ray-operator/config/crd/bases/ray.io_rayjobs.yaml`.
"""

import sys
from pathlib import Path
from typing import Any

import jsonschema
import yaml  # type: ignore[import-untyped, unused-ignore]

JOB = Path(__file__).parents[1] / "cluster/rayjob.yaml"


def faults(job: dict[str, Any], definition: dict[str, Any]) -> list[str]:
    versions = {own["name"]: own for own in definition["spec"]["versions"]}
    schema = versions[job["apiVersion"].partition("/")[2]]["schema"]["openAPIV3Schema"]
    errors = jsonschema.Draft4Validator(_closed(schema)).iter_errors(job)
    return [f"{error.json_path}: {error.message}" for error in errors]


def _closed(schema: dict[str, Any]) -> dict[str, Any]:
    """Kubernetes drops a field that it does not know, which here is a fault."""
    if "items" in schema:
        return schema | {"items": _closed(schema["items"])}
    if "properties" not in schema:
        return schema
    fields = {name: _closed(own) for name, own in schema["properties"].items()}
    return schema | {"properties": fields, "additionalProperties": False}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if found := faults(*(yaml.safe_load(own.read_text()) for own in (JOB, Path(sys.argv[1])))):
        sys.exit("\n".join(found))
    print(f"{JOB.name} fits the schema.")
