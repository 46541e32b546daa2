"""From a case and its settings to a result, in memory and in its folder."""

from contextlib import ExitStack

from distopf.io.cases import CaseLike, read_case
from distopf.pipeline.checkpoint import saved_case
from distopf.pipeline.request import Request
from distopf.results.assembly import make_result
from distopf.results.files import write_result
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal
from distopf.settings import Settings
from distopf.studies.posing import pose


def solve_case(case: CaseLike, settings: Settings) -> Result:
    journal = Journal(settings.time_limit)
    folder = Folder(settings.out) if settings.out else None
    with journal.phase("read"):
        network = read_case(case)
        may_differ = settings.resume and (network.branches.is_tie.any() or len(network.storage))
        study = pose(network, settings, saved_case(folder) if folder and may_differ else None)
    for text in study.network.source.notes:
        journal.note(text)
    with ExitStack() as resources:
        request = Request(study, settings, journal, folder, resources)
        if study.is_dc:  # each kind's solvers take a while to load
            from distopf.pipeline.dc import solve_dc

            found = solve_dc(request)
        elif study.security:
            from distopf.pipeline.secure_outline import solve_secure

            found = solve_secure(request)
        else:
            from distopf.pipeline.outline import solve_ac

            found = solve_ac(request)
        result = make_result(found, settings, journal)
        if folder:  # before Ray shuts down, which takes longer than a stopped job is given
            write_result(folder, study, result)
    return result
