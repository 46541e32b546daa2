"""A secure dispatch, from top to bottom (`docs/method.md`, section 14).

The model holds the intact grid and a few outages, and is solved as in `outline.py`.
"""

from distopf.outages.ledger import Ledger
from distopf.pipeline import outage_stages, stages
from distopf.pipeline.bag_choice import require_room_for_states
from distopf.pipeline.conflicts import narrowed_to_conflict
from distopf.pipeline.launch import launch
from distopf.pipeline.outline import bound_and_dispatch
from distopf.pipeline.request import Request
from distopf.pipeline.secure_models import (
    may_rest_on_skipped_outages,
    model_of,
    secure_findings,
    with_more,
    without,
)
from distopf.results.findings import Findings


def solve_secure(request: Request) -> Findings:
    require_room_for_states(request.study, request.memory)
    ledger = (request.resumed and request.resumed.ledger) or Ledger()
    if ledger.secure and not outage_stages.may_skip(request.settings, ledger, ledger.secure):
        ledger.secure = None  # it is from a run that skipped outages
    assert request.study.security
    if ledger.bound and may_rest_on_skipped_outages(request.study.security, ledger, ledger.bound):
        ledger.bound = None  # format version 6 did not ask
    run = launch(request, model_of(request.study, ledger.modelled), ledger)
    while True:
        # The last dispatch usually leads to the next. If not, the relaxation finds one or a proof.
        outage_stages.polish_last_dispatch(run, ledger)
        if ruled_out := outage_stages.ruled_out_over_horizon(run, ledger):
            run = without(run, ledger, ruled_out)
            continue
        if not (run.incumbent.dispatch and ledger.modelled):
            run = narrowed_to_conflict(run, ledger)
            bound_and_dispatch(run)

        # Test it against all outages, and add the worst of those that can be secured.
        outage_stages.test_dispatch(run, ledger)
        if worst := outage_stages.worst_securable(run, ledger):
            run = with_more(run, ledger, worst)
            continue
        if not outage_stages.is_secure(run, ledger):
            return secure_findings(run, ledger)

        # It is secure, so prove a bound. That may come upon a cheaper dispatch to test.
        bound_and_dispatch(run)
        if run.settings.gap is not None and not ledger.awaits_test(run.incumbent.dispatch):
            stages.tighten(run)
        if run.journal.stop_cause() or not ledger.awaits_test(run.incumbent.dispatch):
            return secure_findings(run, ledger)
