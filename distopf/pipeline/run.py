"""What the steps of an AC solve work with: the relaxation, the workers and the checkpoint."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.coordination.by_name import make_method
from distopf.coordination.method import Method
from distopf.errors import DistopfError
from distopf.network.merged import MergedNetwork
from distopf.network.model import Diagnosis
from distopf.network.prices import cost_ceiling
from distopf.pipeline.checkpoint import save_checkpoint
from distopf.pipeline.plan import Plan, clusters_for_arrivals
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.pipeline.supervisor import Supervisor
from distopf.recovery.incumbent import Incumbent
from distopf.relaxation.certificate import BestBound
from distopf.relaxation.model import Relaxation
from distopf.relaxation.spurious import spurious_currents
from distopf.results.findings import Findings
from distopf.results.method_tables import bag_table
from distopf.runtime.journal import logger
from distopf.studies.study import Study
from distopf.workers.pool import Pool


class Run:
    def __init__(
        self,
        request: Request,
        study: Study,
        relaxation: Relaxation,
        progress: Progress,
        plan: Plan,
        pool: Pool,
    ) -> None:
        """Begin a run on the request's study, or on that with some of its outages."""
        settings, journal = request.settings, request.journal
        self.study, self.settings, self.journal = study, settings, journal
        self.relaxation, self.progress, self.pool = relaxation, progress, pool
        self.request, self.plan = request, plan
        self.began = journal.elapsed() if study.network.outages else 0.0
        self.bound = BestBound(relaxation, journal)
        iterations = settings.polish_iterations
        self.incumbent = Incumbent(study, relaxation.cost_scale, iterations, journal, pool)

        def method() -> Method[Any]:
            clusters = progress.cluster_of_bag
            return make_method(progress.method, relaxation, clusters, pool, settings, journal)

        save = partial(_save, request, progress, self.bound, self.incumbent)
        regroup = partial(clusters_for_arrivals, progress, pool, request)
        self.supervisor = Supervisor(progress, pool, journal, method, save, regroup)
        self.incumbent.dispatch = progress.dispatch
        if progress.multipliers is not None:
            self.bound.offer(progress.multipliers)

    def is_proved_infeasible(self) -> bool:
        search = self.progress.search
        is_linked = self.study.network.is_linked
        is_refuted = search and is_linked and search.bound > cost_ceiling(self.study.merged)
        return self.bound.infeasible or bool(is_refuted)

    def finish(self, diagnosis: Diagnosis | None) -> Findings:
        self.supervisor.finish()
        return replace(self.findings(), diagnosis=diagnosis)

    def findings(self) -> Findings:
        relaxation, progress, y = self.relaxation, self.progress, self.bound.multipliers
        search = progress.search
        search = search if search and search.bound > self.bound.value else None
        bound = search.bound if search else self.bound.value
        certificate = {
            "multipliers": {} if y is None or search else relaxation.by_family(y),
            "whole_grid_paths": relaxation.bags.whole_grid_paths,
            "tightening": None,
            **(search.certificate(self.study.merged) if search else {}),
        }
        return Findings(
            study=self.study,
            method=progress.method,
            backend=self.pool.backend,
            workers=self.pool.most_workers,
            clusters=progress.clusters,
            threads=self.plan.threads,
            bags=relaxation.bags,
            bound=np.inf if self.is_proved_infeasible() else self.bound.told(bound),
            certificate=certificate,
            dispatch=self.incumbent.dispatch,
            failures=self.incumbent.failures,
            noa=progress.noa,
            bag_table=bag_table(
                self.study.merged, relaxation.bags, progress.cluster_of_bag, progress.defects
            ),
            blame=_blame(relaxation, progress.relaxed_x, y),
            usage=self.pool.usage,
        )


def _blame(relaxation: Relaxation, x: Floats | None, y: Floats | None) -> Floats | None:
    if x is None or y is None or not np.isfinite(x).all():
        return None
    spurious, grid = spurious_currents(relaxation, x, y), relaxation.network
    shares = spurious / max(spurious.sum(), 1e-300)
    return grid.on_live_branches(shares) if isinstance(grid, MergedNetwork) else shares


def _save(request: Request, progress: Progress, bound: BestBound, incumbent: Incumbent) -> None:
    if not request.folder:
        return
    progress.multipliers, progress.dispatch = bound.multipliers, incumbent.dispatch
    try:
        save_checkpoint(request.folder, request.study, request.settings, progress, request.journal)
    except DistopfError as error:  # a full disk now need not cost the result later
        logger.warning("No checkpoint was written: %s", error)
