"""What the steps of an AC solve work with: the sections, the workers and the checkpoint."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distopf.coordination.by_name import make_method
from distopf.errors import DistopfError
from distopf.network.model import Diagnosis
from distopf.network.prices import cost_ceiling
from distopf.pipeline.checkpoint import save_checkpoint
from distopf.pipeline.plan import Plan, layout_for_arrivals
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.pipeline.supervisor import Supervisor
from distopf.pipeline.tables import bag_table_of, dispatch_tables_of
from distopf.recovery.blocks import Means
from distopf.recovery.incumbent import Incumbent
from distopf.relaxation.estimates import estimate
from distopf.results.findings import Findings
from distopf.runtime.journal import logger
from distopf.sections.blame import Blame, blame_of
from distopf.sections.bound import BestBound
from distopf.sections.sections import Sections
from distopf.sections.site import ModelSite
from distopf.studies.shared_study import SharedStudy
from distopf.studies.study import Study
from distopf.workers import machine
from distopf.workers.pool import Pool


class _PresentSections:
    """The sections of the model that the progress has now. More workers may change that."""

    def __init__(self, progress: Progress, shared: SharedStudy) -> None:
        self._progress, self._shared = progress, shared
        self._sections: Sections | None = None

    def __call__(self) -> Sections:
        model, site = self._progress.model, self._shared.site
        if not (self._sections and self._sections.site.model is model):
            self._sections = Sections(ModelSite(site.study, site.shelf, model), self._shared)
        return self._sections


class Run:
    def __init__(
        self, request: Request, study: Study, progress: Progress, plan: Plan, pool: Pool
    ) -> None:
        """Begin a run on the request's study, or on that with some of its outages."""
        settings, journal, model = request.settings, request.journal, progress.model
        self.study, self.settings, self.journal = study, settings, journal
        self.request, self.plan, self.progress, self.pool = request, plan, progress, pool
        self.began = journal.elapsed() if study.modelled else 0.0
        self.shared = SharedStudy(ModelSite(study, request.shelf, model), pool, model.layout.runs)
        sections = self.sections = _PresentSections(progress, self.shared)
        self.bound = BestBound(sections, journal)
        means = partial(_means, progress, plan)
        self.incumbent = Incumbent(self.shared, sections().site.model.scales.cost, journal, means)
        self.supervisor = Supervisor(
            progress,
            self.shared,
            journal,
            make_method=lambda: make_method(sections(), journal),
            save=partial(_save, request, pool, progress, self.bound, self.incumbent),
            layout_for_arrivals=partial(layout_for_arrivals, study, progress, pool, request),
        )
        self.incumbent.dispatch = progress.dispatch
        if progress.multipliers is not None:
            self.supervisor.surely(partial(self.bound.offer, progress.multipliers))

    def is_proved_infeasible(self) -> bool:
        search = self.progress.search if self.study.is_linked else None
        is_refuted = search and search.bound > cost_ceiling(self.study.whole.merged)
        return self.bound.infeasible or bool(is_refuted)

    def has_room_for(self, step: str) -> bool:
        """Say whether the driver can hold all states, as this step needs. If not, note that."""
        if self.request.memory < np.inf or self.study.state_count == 1:
            return True  # it has been seen to
        needed = estimate(self.study.extent, self.progress.model.bags).memory
        if needed <= (memory := machine.free_memory()):
            return True
        lack = (
            f"all states in the driver, about {needed / 1e9:.1f} GB, and it has {memory / 1e9:.1f}"
        )
        self.journal.note(f"{step} is left out: it needs {lack}. Try fewer periods or outages.")
        return False

    def certified(self) -> tuple[float, dict[str, Any]]:
        """Return the bound that the user is told, and its certificate with handles in it."""
        search = self.progress.search
        search = search if search and search.bound > self.bound.value else None
        certificate = {
            **({"multipliers": {}} if search else self.bound.certificate()),
            "whole_grid_paths": self.progress.model.bags.first.whole_grid_paths,
            "tightening": None,
            **(search.certificate(self.study.whole.merged) if search else {}),
        }
        if self.is_proved_infeasible():
            return np.inf, certificate
        return self.bound.told(search.bound if search else self.bound.value), certificate

    def blame(self) -> Blame | None:
        return blame_of(self.sections(), self.progress.relaxed_x, self.bound.multipliers)

    def finish(self, diagnosis: Diagnosis | None) -> Findings:
        self.supervisor.finish()
        with self.journal.phase("tables"):
            return replace(self.supervisor.surely(self._findings), diagnosis=diagnosis)

    def _findings(self) -> Findings:
        findings, dispatch = self.how_it_ran(), self.incumbent.dispatch
        findings.bound, certificate = self.certified()
        findings.certificate = self.request.shelf.resolved(certificate)
        findings.tables = {"bag_table": bag_table_of(self.sections(), self.progress.defects)}
        if dispatch:
            findings.dispatch = dispatch
            findings.verdict = self.shared.judge(dispatch.points).verdict
            findings.tables |= dispatch_tables_of(self.shared, dispatch, self.blame(), self.study)
        return findings

    def how_it_ran(self) -> Findings:
        return Findings(
            study=self.request.study,
            method=self.progress.model.method,
            backend=self.pool.backend,
            workers=self.pool.most_workers,
            clusters=self.progress.clusters,
            threads=self.plan.threads,
            bags=self.progress.model.bags,
            failures=self.incumbent.failures,
            noa=self.progress.noa,
            usage=self.pool.usage,
        )


def _means(progress: Progress, plan: Plan) -> Means:
    return Means(progress.clusters, plan.node_memory)


def _save(
    request: Request, pool: Pool, progress: Progress, bound: BestBound, incumbent: Incumbent
) -> None:
    progress.multipliers, progress.dispatch = bound.multipliers, incumbent.dispatch
    shelf = request.shelf
    try:
        if request.folder:
            save_checkpoint(request.folder, shelf, request.study, progress, request.journal)
    except DistopfError as error:  # a full disk now need not cost the result later
        logger.warning("No checkpoint was written: %s", error)
    else:
        if request.folder or shelf.is_temporary:
            shelf.tidy(is_quiet=not pool.is_dealing)
