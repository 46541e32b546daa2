"""A proof with any part missing or overstated fails, and a saved one has no part to spare."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.proofs.ranges import LOWER, UPPER, inwards
from distopf.proofs.selection import Selection
from distopf.proofs.tree import Node, Step, needed_part, proved_bounds
from distopf.tightening import node_solver
from tests.support import ROOT, is_verified

CASE = "pglib_opf_case24_ieee_rts__sad"


@pytest.fixture(scope="module")
def result():
    """With narrowed limits and with splits."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(node_solver, "_SPLIT_BELOW", 1e9)
        found = distopf.solve(CASE, gap=1e-4)
    nodes = found._certificate["search"]
    assert any(node["split"] for node in nodes) and any(node["steps"] for node in nodes)
    assert is_verified(CASE, found)
    return found


def holds_after(result, change):
    certificate = copy.deepcopy(result._certificate)
    change(certificate["search"])
    return is_verified(CASE, replace(result, _certificate=certificate))


def having(nodes, key):
    return [node for node in nodes if node[key] is not None and len(node[key])]


def overstate_a_limit(nodes):
    step = having(nodes, "steps")[-1]["steps"][0]
    step["value"] += 2e-4 * inwards(step["side"])


def drop_a_half(nodes):
    nodes.pop()


def give_both_halves_one_side(nodes):
    parent = nodes.index(having(nodes, "split")[0])
    for node in nodes:
        node["side"] = LOWER if node["parent"] == parent else node["side"]


def claim_an_empty_root(nodes):
    nodes[:] = [nodes[0] | {"emptied": True}]


def claim_one_node(nodes):
    nodes[:] = [nodes[0] | {"bound": 1e9, "steps": [], "step_multipliers": [], "cutoff": np.inf}]


def change_first(key, value):
    return lambda nodes: having(nodes, "steps")[0].update({key: value})


def change_a_step(key, value):
    return lambda nodes: having(nodes, "steps")[0]["steps"][0].update({key: value})


@pytest.mark.parametrize(
    "change",
    [
        overstate_a_limit,
        drop_a_half,
        give_both_halves_one_side,
        claim_an_empty_root,
        claim_one_node,
        list.clear,
        list.reverse,
        *(change_first("cutoff", value) for value in (7e4, 8e4, np.inf, np.nan)),
        change_first("selection", None),
        *(change_a_step("cost_weight", value) for value in (-1.0, 0.0, np.nan)),
        *(change_a_step("quantity", value) for value in (-1, 10**6, 0.5)),
        change_a_step("value", np.nan),
        change_a_step("side", 2),
        lambda nodes: having(nodes, "split")[0].update(split=[0, np.nan]),
        lambda nodes: having(nodes, "split")[0].update(split=None),
        lambda nodes: having(nodes, "multipliers")[-1].update(multipliers=np.ones(3)),
        lambda nodes: having(nodes, "multipliers")[-1]["multipliers"].fill(0),
        lambda nodes: having(nodes, "steps")[0]["step_multipliers"].fill(1e30),
        lambda nodes: nodes[0]["selection"]["cut"].append(-1),
    ],
)
def test_a_changed_proof_fails(result, change):
    assert holds_after(result, lambda _: None) and not holds_after(result, change)


def test_a_higher_bound_than_the_proof_gives_fails(result):
    cost = result.objective
    assert not is_verified(CASE, replace(result, lower_bound=cost, gap=0.0, got=0.0))


def test_only_older_formats_may_leave_steps_to_trust():
    older = distopf.read_result(ROOT / "tests/io/format_version_2_trusted/narrowed")
    as_new = replace(older, _certificate=older._certificate | {"format_version": 3})
    assert is_verified("pglib_opf_case3_lmbd__api", older)
    assert not is_verified("pglib_opf_case3_lmbd__api", as_new)


def test_what_the_bound_does_not_rest_on_is_left_out():
    network, y, plain = distopf.read_case("case9"), np.ones(1), Selection.empty()
    flow = 3 * 9 + 4  # P in the fifth branch
    enveloped = plain.joined(enveloped=np.array([4]))

    def narrowing(parent, *limits):
        steps = tuple(Step(*limit, 1.0, y) for limit in limits)
        return Node(parent=parent, selection=plain, cutoff=9.0, steps=steps)

    nodes = [
        Node(selection=plain, multipliers=y, bound=1.0),
        narrowing(0, (0, LOWER, 0.9), (flow, UPPER, 2.0), (flow + 1, UPPER, 2.0)),
        narrowing(1, (flow, UPPER, 1.0)),
        Node(parent=2, selection=enveloped, multipliers=y, bound=5.0),
        Node(parent=3, split=(0, 1.0)),
        Node(parent=4, side=LOWER, selection=plain, multipliers=y, bound=8.0),
    ]
    kept = needed_part(nodes, network)
    assert proved_bounds(nodes)[0] == proved_bounds(kept)[0] == 5
    assert [[step.value for step in node.steps] for node in kept] == [[0.9], [1.0], []]
    assert [node.multipliers is not None for node in kept] == [False, False, True]
