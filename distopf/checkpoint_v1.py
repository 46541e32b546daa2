"""What a checkpoint of format version 1 left out, because its release always derived it alike."""

from dataclasses import replace
from typing import Any

import numpy as np

from distopf.decomposition.chordal import chordal_bags
from distopf.decomposition.clusters import cluster_bags
from distopf.decomposition.star import star_bags
from distopf.network.model import Network


def migrate(content: dict[str, Any], live: Network) -> None:
    """Add the bags and their clusters, and the penalties and paths that are now saved."""
    state, kind = content["state"], content["settings"].pop("bags")
    bags = (star_bags if kind == "star" else chordal_bags)(live.adjacency())
    size = bags.sizes.astype(float)
    work = 33 + 8.4 * size**2 if state["method"] == "admm" else 2 + 1.4 * size**2 + 0.0124 * size**4
    state["bags"] = replace(bags, whole_grid_paths=True).packed()
    state["cluster_of_bag"] = cluster_bags(bags, 1e-6 * work, state.pop("clusters"))
    for cluster in (state["snapshot"] or [])[1:]:
        cluster.setdefault("penalty", np.zeros(len(cluster["y"])))
    if state["search"] and state["search"]["proof"]:
        state["search"]["proof"]["whole_grid_paths"] = True
