"""From a model whose outages have no dispatch together, to a few of them that have none."""

from dataclasses import replace

import numpy as np

from distopf.outages.conflict import local_conflict, thinned
from distopf.outages.ledger import Ledger
from distopf.pipeline import stages
from distopf.pipeline.launch import relaunch
from distopf.pipeline.outage_stages import FEWER_OUTAGES, security_of
from distopf.pipeline.run import Run
from distopf.pipeline.secure_models import keep_bound, model_of


def narrowed_to_conflict(run: Run, ledger: Ledger) -> Run:
    """Fewer outages say more of what is wrong, and are much easier to prove infeasible."""
    journal, start = run.journal, ledger.start
    if start is None:
        return run
    stages.solve_relaxation(run)
    if run.bound.infeasible:
        ledger.start = None
        return _still_proved(run, ledger)
    with journal.phase("diagnosis"):
        limits = run.settings.polish_iterations, lambda: bool(journal.stop_cause())
        found = local_conflict(security_of(run), ledger.modelled, start, *limits)
    if journal.stop_cause():
        return run
    ledger.start = None
    if not isinstance(found, list):
        run.incumbent.polish(found, FEWER_OUTAGES, guess={})
        return run
    is_new = found not in ledger.suspects and len(found) < len(ledger.modelled)
    ledger.suspects.append(found if is_new else sorted(ledger.modelled))
    if not is_new:  # if they had a dispatch after all, the whole model gets its turn
        return run
    keep_bound(run, ledger)
    ledger.modelled = found
    return relaunch(run, run.request, model_of(run.study, found), ledger)


def _still_proved(run: Run, ledger: Ledger) -> Run:
    """The outages that weigh most in the proof, and then without the lightest of them."""
    grid, y = run.study.merged, run.bound.multipliers
    assert y is not None
    on_buses = np.abs(y[run.relaxation.rows_of("power balance")])
    weights = np.bincount(np.tile(grid.buses.state, 2), on_buses)[grid.period_count :]
    heaviest = [ledger.modelled[own] for own in np.argsort(-weights, kind="stable")]
    unsaved, proved = replace(run.request, folder=None), run

    def is_proved(some: list[int]) -> bool:
        nonlocal proved
        if run.journal.stop_cause():
            return False
        smaller = relaunch(run, unsaved, model_of(run.study, some), ledger)
        stages.solve_relaxation(smaller)
        proved = smaller if smaller.bound.infeasible else proved
        return smaller.bound.infeasible

    heads = (heaviest[: 2**own] for own in range(1, (len(heaviest) - 1).bit_length()))
    conflict = thinned(next(filter(is_proved, heads), heaviest), is_proved)
    if proved is run:
        return run
    ledger.modelled = conflict
    progress = replace(proved.progress, multipliers=proved.bound.multipliers)
    return Run(run.request, proved.study, proved.relaxation, progress, run.plan, run.pool)
