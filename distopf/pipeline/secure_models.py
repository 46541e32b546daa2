"""From one model of a secure solve to the next, and from the last to what was found."""

import math
from dataclasses import replace

from distopf.network.model import Dispatch
from distopf.network.states import joined_point, state_points
from distopf.outages.ledger import Ledger, ModelBound
from distopf.pipeline.launch import relaunch
from distopf.pipeline.outage_stages import dispatched_states, security_of
from distopf.pipeline.run import Run
from distopf.results.findings import Findings
from distopf.results.method_tables import bag_table
from distopf.studies.security import Security
from distopf.studies.study import Study


def model_of(study: Study, modelled: list[int]) -> Study:
    assert study.security
    return study.on(study.security.with_outages(modelled))


def with_more(run: Run, ledger: Ledger, more: list[int]) -> Run:
    assert ledger.trial
    keep_bound(run, ledger)
    outcomes = ledger.trial.outcomes
    ledger.start = joined_point([*dispatched_states(run), *(outcomes[own].point for own in more)])
    ledger.modelled = [*ledger.modelled, *more]
    larger = relaunch(run, run.request, model_of(run.study, ledger.modelled), ledger)
    if secure := ledger.secure:  # it is a dispatch of any model
        network = security_of(run).with_outages(secure.modelled)
        intact = state_points(network, network.with_all_rows(secure.dispatch.point))
        after = [secure.outcomes[own].point for own in ledger.modelled]
        point = larger.study.network.with_live_rows(
            joined_point(intact[: network.period_count] + after)
        )
        larger.incumbent.dispatch = Dispatch(
            point, None, secure.dispatch.cost, secure.dispatch.source
        )
    return larger


def without(run: Run, ledger: Ledger, ruled_out: list[int]) -> Run:
    periods, start = security_of(run).intact.period_count, ledger.start
    kept = [place for place, number in enumerate(ledger.modelled) if number not in ruled_out]
    ledger.modelled, ledger.start = [ledger.modelled[place] for place in kept], None
    if start and kept:
        states = state_points(run.study.network, start)
        ledger.start = joined_point(states[:periods] + [states[periods + own] for own in kept])
    return relaunch(run, run.request, model_of(run.study, ledger.modelled), ledger)


def keep_bound(run: Run, ledger: Ledger) -> None:
    found, progress, security = run.findings(), run.progress, security_of(run)
    assert found.certificate
    bags = progress.bags, progress.cluster_of_bag, progress.defects
    bound = ModelBound(
        ledger.modelled, found.bound, found.certificate, *bags, found.noa, found.blame
    )
    if found.dispatch and security.links_periods:
        bound = replace(bound, witness=run.study.network.with_all_rows(found.dispatch.point))
    if may_rest_on_skipped_outages(security, ledger, bound):
        bound = replace(bound, value=-math.inf)
    if ledger.bound is None or bound.value > ledger.bound.value:
        ledger.bound = bound


def may_rest_on_skipped_outages(security: Security, ledger: Ledger, bound: ModelBound) -> bool:
    """A bound holds only if each outage of its model is enforced, and so can be secured at all."""
    is_shown = bound.witness or not ledger.lack_horizon_witness(bound.modelled)
    return security.links_periods and not is_shown


def secure_findings(run: Run, ledger: Ledger) -> Findings:
    found = run.finish()
    keep_bound(run, ledger)
    bound, secure = ledger.bound, ledger.secure
    assert bound
    is_refused = bool(ledger.unsecurable) and not run.settings.skip_unsecurable
    grid = model_of(run.request.study, bound.modelled).merged
    return replace(
        found,
        study=model_of(run.request.study, secure.modelled if secure else []),
        dispatch=secure.dispatch if secure else None,
        bound=math.inf if is_refused else bound.value,
        certificate=bound.certificate,
        bags=bound.bags,
        bag_table=bag_table(grid, bound.bags, bound.cluster_of_bag, bound.defects),
        noa=bound.noa,
        blame=bound.blame if secure and secure.modelled == bound.modelled else None,
        ledger=ledger,
    )
