"""How to measure the difference between two copies of the variables that clusters share."""

import numpy as np
from scipy import sparse

from distopf.arrays import Ints, times
from distopf.conic.rows import Rows, rows_within
from distopf.relaxation.model import Relaxation

_VOLTAGE_WEIGHT, _FLOW_WEIGHT = 10.0, 0.3


def disagreement_metric(relaxation: Relaxation, shared: Ints) -> Rows:
    """The shared variables, with the voltage drops and branch flows that they determine.

    Without the flows, copies that look equal can still carry very different power.
    """
    coordinates = relaxation.coordinates
    variable = sparse.eye_array(coordinates.size, format="csr")
    w, d_and_b = variable[: coordinates.bus_count], variable[coordinates.bus_count :]
    every_pair = np.arange(len(coordinates.first))
    pairs = np.flatnonzero(np.isin(coordinates.d_column(every_pair), shared))
    w_difference = w[coordinates.first[pairs]] - w[coordinates.second[pairs]]
    drops = times(0.5 / np.sqrt(coordinates.distance[pairs])) @ w_difference
    flows = _FLOW_WEIGHT * relaxation.ends.power[: len(relaxation.network.branches)]
    rows = sparse.vstack([_VOLTAGE_WEIGHT * w, d_and_b, drops, flows.real, flows.imag], "csr")
    # A DC line between two clusters shares the output of a terminal.
    rows = sparse.block_diag([rows, sparse.eye_array(relaxation.outputs.size)], format="csr")
    rows.eliminate_zeros()
    return rows[rows_within(rows, shared)][:, shared]
