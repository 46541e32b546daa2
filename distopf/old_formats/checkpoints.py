"""Checkpoints of older format versions, brought up to today's."""

from dataclasses import replace
from typing import Any

import numpy as np

from distopf.decomposition.clusters import cluster_bags
from distopf.decomposition.kinds import chordal_bags, star_bags
from distopf.network.model import Network
from distopf.old_formats.moment_proofs.proof import MomentProof
from distopf.old_formats.whole_vectors import by_state
from distopf.runtime.shelf import Shelf
from distopf.studies.study import Study
from distopf.tightening.open_nodes import OpenNodes


def migrate(content: dict[str, Any], study: Study, shelf: Shelf) -> None:
    live = study.whole.merged
    if content["format_version"] < 2:
        _add_what_was_derived(content, live)
    if content["format_version"] < 3 and content["state"]["search"]:
        _keep_what_is_proved(content, live)
    content["state"] = by_state(content["state"], study, shelf)


def _add_what_was_derived(content: dict[str, Any], live: Network) -> None:
    """Add the bags and their clusters, and the penalties and paths that are now saved."""
    progress, kind = content["state"], content["settings"].pop("bags")
    bags = (star_bags if kind == "star" else chordal_bags)(live.adjacency())
    size = bags.sizes.astype(float)
    work = (
        33 + 8.4 * size**2 if progress["method"] == "admm" else 2 + 1.4 * size**2 + 0.0124 * size**4
    )
    progress["bags"] = replace(bags, whole_grid_paths=True).packed()
    progress["cluster_of_bag"] = cluster_bags(bags, 1e-6 * work, progress.pop("clusters"))
    for cluster in (progress["snapshot"] or [])[1:]:
        cluster.setdefault("penalty", np.zeros(len(cluster["y"])))
    if progress["search"] and progress["search"]["proof"]:
        progress["search"]["proof"]["whole_grid_paths"] = True


def _keep_what_is_proved(content: dict[str, Any], live: Network) -> None:
    """Drop the narrowed limits and branch nodes, for which that format saved no multipliers."""
    progress, search = content["state"], OpenNodes()
    saved, nodes = progress["search"]["proof"], progress["search"]["nodes"]
    is_narrowed = bool(saved and MomentProof(**saved).narrowed_ranges(live))
    if saved and not is_narrowed:
        bound = MomentProof(**saved).bound(live)
        search.older_format = {"bound": bound, "proof": saved, "nodes": 0}
    if is_narrowed or nodes:
        content["notes"].append(
            f"The checkpoint's bound of {progress['search']['bound']:.2f} rests on steps whose "
            "multipliers its format did not save. --gap proves it again."
        )
    progress["search"] = search.packed()
