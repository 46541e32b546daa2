"""How large the DC angles and flows can be, whatever the outputs (`docs/method.md`, section 9)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from distopf.arrays import Floats
from distopf.dc.model import DcProgram

_SAFETY = 2.0  # for the rounding of the solves here, which see no multipliers
_FOR_TIES = 1e-3  # any reactance well above a tie's will do


def power_flow_extents(program: DcProgram, largest_outputs: Floats) -> Floats:
    """A bound on the size of each angle, then of each flow, at any feasible point."""
    buses, branches = program.network.buses, program.network.branches
    rows, size = program.power_flow_rows, program.power_flow_size
    on_outputs = program.A[:, size : size + len(largest_outputs)]
    sides = np.abs(program.lower[rows]) + abs(on_outputs[rows]) @ largest_outputs
    at_bus = sparse.eye_array(len(buses), format="csr")
    incidence = at_bus[branches.from_bus] - at_bus[branches.to_bus]
    reactance = np.where(branches.is_tie, -_FOR_TIES, branches.impedance.imag * branches.tap)

    # A negative reactance, or a tie, is a positive one with a phase shift that depends on its flow.
    shift = np.abs(branches.shift)
    for branch in np.flatnonzero(reactance < 0).tolist():
        if np.isinf(flow := branches.rating[branch]):
            chosen = np.eye(1, size, len(buses) + branch)[0]
            flow = np.abs(program.power_flow.solve(chosen, trans="T")) @ sides
        shift[branch] -= 2 * reactance[branch] * flow

    # Phase shifts and the references' angles drive flows as injections at a branch's ends do.
    free, susceptance = ~buses.is_reference, 1 / abs(reactance)
    pinned = np.where(free, 0, buses.va)
    driven = susceptance * (shift + np.abs(incidence @ pinned))
    injections = sides[: free.sum()] + (driven @ abs(incidence))[free]

    # With positive reactances, no injection lowers an angle or is exceeded by a flow it causes.
    laplacian = incidence[:, free].T @ sparse.diags_array(susceptance) @ incidence[:, free]
    angles = np.abs(pinned)
    if free.any():
        angles[free] = spsolve(sparse.csc_array(laplacian), injections)
    flows = np.minimum(injections.sum() + driven, branches.rating)
    return _SAFETY * np.concatenate([angles, flows])
