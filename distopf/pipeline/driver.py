"""From a case and its settings to a result, in memory and in its folder."""

from contextlib import ExitStack

from distopf.io.cases import CaseLike, read_case
from distopf.pipeline.checkpoint import saved_case
from distopf.pipeline.request import Request
from distopf.results.assembly import make_result
from distopf.results.files import write_result
from distopf.results.findings import Findings
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal
from distopf.settings import Settings
from distopf.studies.idle_settings import notes_on_idle_settings, refuse_idle_settings
from distopf.studies.posing import pose
from distopf.studies.study import Study


def solve_case(case: CaseLike, settings: Settings) -> Result:
    journal = Journal(settings.time_limit)
    folder = Folder(settings.out) if settings.out else None
    with journal.phase("read"):
        study = _study(case, settings, folder, journal)
    for text in (*study.network.source.notes, *notes_on_idle_settings(study.network, settings)):
        journal.note(text)
    with ExitStack() as resources:
        found = _solve(Request(study, settings, journal, folder, resources))
        result = make_result(found, settings, journal)
        if folder:  # before Ray shuts down, which takes longer than a stopped job is given
            write_result(folder, study, result)
    return result


def _study(case: CaseLike, settings: Settings, folder: Folder | None, journal: Journal) -> Study:
    network = read_case(case)
    refuse_idle_settings(network, settings)
    if not (folder and settings.resume and settings.model == "ac"):
        return pose(network, settings)
    from distopf.studies.corrections import GOES_ON_AS_READ_BEFORE, study_to_resume

    study = study_to_resume(network, settings, saved_case(folder))
    if study.network.source.older_reading:
        journal.note(GOES_ON_AS_READ_BEFORE)
    return study


def _solve(request: Request) -> Findings:
    """Each kind's solvers take a while to load."""
    if request.study.is_dc:
        from distopf.pipeline.dc import solve_dc

        return solve_dc(request)
    if request.study.security:
        from distopf.pipeline.secure_outline import solve_secure

        return solve_secure(request)
    from distopf.pipeline.outline import solve_ac

    return solve_ac(request)
