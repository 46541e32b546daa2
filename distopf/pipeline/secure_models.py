"""From one model of a secure solve to the next, and from the last to what was found."""

import math
from dataclasses import replace

from distopf.network.dispatch import Dispatch
from distopf.network.states import joined_point, state_points
from distopf.outages.ledger import Ledger, ModelBound
from distopf.pipeline.launch import relaunch
from distopf.pipeline.outage_stages import dispatched_states, security_of
from distopf.pipeline.run import Run
from distopf.results.findings import Findings
from distopf.results.method_tables import bag_table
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


def keep_bound(run: Run, ledger: Ledger) -> None:
    found, progress = run.findings(), run.progress
    if ledger.bound is None or found.bound > ledger.bound.value:
        assert found.certificate
        bags = progress.bags, progress.cluster_of_bag, progress.defects
        ledger.bound = ModelBound(
            ledger.modelled, found.bound, found.certificate, *bags, found.noa, found.blame
        )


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
