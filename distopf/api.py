"""`distopf.solve`: from a case and its settings to a result, in memory and in its folder."""

from contextlib import ExitStack
from typing import Unpack

from distopf.io.cases import CaseLike, read_case
from distopf.pipeline.assembly import make_result
from distopf.pipeline.checkpoint import saved_case
from distopf.pipeline.request import Request
from distopf.results.files import write_result
from distopf.results.findings import Findings
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal
from distopf.runtime.shelf import Shelf
from distopf.settings import Keywords, Settings, with_overrides
from distopf.studies.idle_settings import notes_on_idle_settings, refuse_idle_settings
from distopf.studies.posing import pose
from distopf.studies.study import Study


def solve(
    case: CaseLike, settings: Settings | None = None, **overrides: Unpack[Keywords]
) -> Result:
    """Find a checked dispatch and a certified lower bound.

    `case` is a network, or anything that `read_case` takes. Keyword arguments override fields of
    `settings`. Bad input raises `InputError` before any worker starts. Ctrl-C ends the solve
    early, and the best found so far is returned. Progress goes to the `distopf` logger.
    """
    settings = with_overrides(settings or Settings(), overrides)
    journal = Journal(settings.time_limit)
    folder = Folder(settings.out) if settings.out else None
    with journal.phase("read"):
        study = _posed(case, settings, folder, journal)
    for text in (*study.notes, *notes_on_idle_settings(study.case, settings)):
        journal.note(text)
    with ExitStack() as resources:
        findings = _solved(Request(study, settings, journal, folder, Shelf(folder), resources))
        result = make_result(findings, settings, journal)
        if folder:  # before Ray shuts down, which takes longer than a stopped job is given
            write_result(folder, study, result)
    return result


def _posed(case: CaseLike, settings: Settings, folder: Folder | None, journal: Journal) -> Study:
    """Read the case and pose the problem, as the checkpoint did if there is one to go on from."""
    network = read_case(case)
    refuse_idle_settings(network, settings)
    if not (folder and settings.resume and settings.model == "ac"):
        return pose(network, settings)
    from distopf.old_formats.corrections import study_to_resume

    return study_to_resume(network, settings, saved_case(folder), journal.note)


def _solved(request: Request) -> Findings:
    """Solve each kind of problem. It is imported only now, since solvers take a while to load."""
    if request.study.is_dc:
        from distopf.pipeline.dc import solve_dc

        return solve_dc(request)
    if request.study.security:
        from distopf.contingencies.scopf import solve_scopf

        return solve_scopf(request)
    from distopf.pipeline.outline import solve_ac

    return solve_ac(request)
