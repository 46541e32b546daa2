"""A whole solve under the DC approximation."""

import numpy as np

from distopf.dc.model import DcProgram
from distopf.dc.solver import solve_dc
from distopf.journal import Journal
from distopf.network.check import check_dc
from distopf.network.model import Dispatched, Network
from distopf.outcome import Findings


def screen(network: Network, journal: Journal) -> Findings:
    findings = Findings(network, method="osqp")
    with journal.phase("dc"):
        program = DcProgram.of(network.energised())
        x, y, status = solve_dc(program, journal)
    findings.bound, findings.certificate = (
        program.proven_bound(y),
        {"multipliers": program.by_family(y)},
    )
    if x is None:
        findings.failures.append(f"OSQP ended with '{status}'")
        return findings
    point = program.point(x)
    verdict = check_dc(network, network.with_all_rows(point))
    if not verdict.feasible:
        findings.failures.append(f"OSQP ended with '{status}' and the {verdict}")
        return findings
    prices = program.by_family(program.cost_scale * y)
    prices["flow"] = np.maximum(np.concatenate([prices["flow"], -prices["flow"]]), 0)
    findings.dispatch = Dispatched(
        point, prices, program.network.cost(point), "the DC approximation"
    )
    return findings
