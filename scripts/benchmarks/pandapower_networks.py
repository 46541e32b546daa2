"""Every network of `pandapower.networks` against `runopp`, also with elements switched off."""

import copy
import inspect
import logging
import random
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

import distopf
from scripts.benchmarks.harness import kept, publish

_KINDS = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "ext_grid", "gen", "sgen", "load"),
    *("storage", "shunt", "ward", "xward", "motor", "dcline", "asymmetric_load"),
)
_SAME = 1e-4  # of the cost, or of 1 if that is smaller; `runopp` is no more accurate


def builders() -> Iterator[str]:
    for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs_nothing = all(
            own.default is not own.empty or own.kind in (own.VAR_KEYWORD, own.VAR_POSITIONAL)
            for own in inspect.signature(function).parameters.values()
        )
        if function.__module__.startswith("pandapower.networks") and needs_nothing:
            yield name


def variants(net: Any) -> Iterator[tuple[str, Any]]:
    """With the middle element of each kind off, and the middle closed switch of each kind open."""
    choices = [(kind, "in_service", net[kind].in_service) for kind in _KINDS]
    for kind in ("b", "l", "t", "t3"):
        choices.append(("switch", "closed", net.switch.closed & (net.switch.et == kind)))
    for table, column, is_on in choices:
        if len(index := net[table].index[is_on.astype(bool)]):
            own = copy.deepcopy(net)
            own[table].loc[index[len(index) // 2], column] = False
            yield f"{table} {index[len(index) // 2]}", own


def compared(net: Any) -> dict[str, Any] | None:
    theirs = copy.deepcopy(net)
    try:
        pandapower.runopp(theirs)
    except Exception:  # it raises all kinds where it finds no solution
        return None
    try:
        result = distopf.solve(net)
    except distopf.InputError as error:
        return {"theirs": float(theirs.res_cost), "ours": None, "status": str(error)}
    return {"theirs": float(theirs.res_cost), "ours": result.objective, "status": result.status}


def measure(name: str) -> dict[str, Any]:
    random.seed(0)  # some networks are drawn at random
    np.random.seed(0)
    net = getattr(pandapower.networks, name)()
    if not isinstance(net, pandapower.pandapowerNet) or not (whole := compared(net)):
        return {}
    runs = {label: compared(own) for label, own in variants(net)}
    return {"": whole} | {label: own for label, own in runs.items() if own}


def outcome(run: dict[str, Any]) -> str:
    if run["ours"] is None:
        return "No dispatch"
    difference = (run["ours"] - run["theirs"]) / max(abs(run["theirs"]), 1)
    return "Same cost" if abs(difference) <= _SAME else "Cheaper" if difference < 0 else "Dearer"


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    counts: Counter[tuple[bool, str]] = Counter()
    for name in builders():
        for label, run in kept(["pandapower", name], partial(measure, name)).items():
            counts[bool(label), outcome(run)] += 1
            if outcome(run) != "Same cost":
                print(name, label, run, flush=True)
    outcomes = ("Same cost", "Cheaper", "Dearer", "No dispatch")
    rows = [
        [title, *(counts[is_variant, own] for own in outcomes)]
        for is_variant, title in ((False, "As shipped"), (True, "With one element off"))
    ]
    publish("accuracy.md", "pandapower", ["Networks that `runopp` solves", *outcomes], rows)


if __name__ == "__main__":
    main()
