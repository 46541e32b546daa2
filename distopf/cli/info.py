"""`distopf info`."""

import argparse
import json
from typing import Any

import numpy as np

from distopf.cli import OBTAINED
from distopf.decomposition.study_bags import StudyBags
from distopf.io.cases import read_case
from distopf.network.labels import CASE_TABLES
from distopf.network.merged import merged
from distopf.network.model import Network
from distopf.pipeline.bag_choice import choose_bags
from distopf.relaxation.estimates import estimate
from distopf.relaxation.owners import choose_clusters
from distopf.results.summary import case_facts, decomposition_facts, element_counts
from distopf.settings import Settings
from distopf.studies.memory import available_memory

_KINDS = ("auto", "small", "chordal", "star")


def run(arguments: argparse.Namespace) -> int:
    choices = [Settings(bags=kind, clusters=arguments.clusters) for kind in _KINDS]
    network = read_case(arguments.case)
    live = network.energised()
    load = network.base_mva * network.buses.load.sum()
    facts = {
        **case_facts(network, network.fingerprint()),
        "in_service": {name: element_counts(live)[name] for name in CASE_TABLES},
        "islands": int(live.islands().max()) + 1,
        "total_load_mw": float(load.real),
        "total_load_mvar": float(load.imag),
        **{settings.bags: _decomposition(merged(live), settings) for settings in choices},
        "notes": list(network.source.notes),
    }
    print(json.dumps(facts, indent=2) if arguments.json else "\n".join(_lines(facts)))
    return OBTAINED


def _decomposition(live: Network, settings: Settings) -> dict[str, Any]:
    bags = choose_bags(live, settings, available_memory(settings))
    sizes, incidence = bags.sizes, bags.incidence()
    count = min(settings.clusters or 1, len(bags))
    cluster = choose_clusters(bags, "newton", count)
    bag, bus = incidence.tocoo().coords
    holders = np.bincount(np.unique(bus * count + cluster[bag]) // count)
    return {
        **decomposition_facts(StudyBags([bags], None)),
        "bags": len(bags),
        "mean_bag": float(sizes.mean()),
        "block_entries": int((sizes * (sizes + 1) // 2).sum()),
        "real_variables": int((incidence.T @ incidence).nnz),
        "estimated_memory_gb": estimate(live, bags).memory / 1e9,
        "bags_per_cluster": np.bincount(cluster).tolist(),
        "border_buses": int((holders > 1).sum()),
    }


def _lines(facts: dict[str, Any], indent: str = "") -> list[str]:
    lines = []
    for key, value in facts.items():
        label = indent + key.replace("_", " ")
        if isinstance(value, dict):
            lines += [label, *_lines(value, "  ")]
        elif key == "cap" and value is None:
            continue
        elif key == "notes":
            lines += [f"{'note':<24}{note}" for note in value]
        else:
            text = f"{value:.8g}" if isinstance(value, float) else value
            lines.append(f"{label:<24}{text}")
    return lines
