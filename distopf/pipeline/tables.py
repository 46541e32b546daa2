"""A result's tables. Each worker makes the rows of its own states."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.network.model import Dispatch
from distopf.results.dispatch_tables import dispatch_tables
from distopf.results.method_tables import bag_table
from distopf.runtime.kept import Kept
from distopf.sections.blame import Blame
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import ModelSite
from distopf.studies.by_state import KeptPoint, KeptPrices, point_in, prices_in
from distopf.studies.shared_study import SharedStudy, Site, StudyDispatch
from distopf.studies.study import Study


def dispatch_tables_of(
    shared: SharedStudy, dispatch: StudyDispatch, blame: Blame | None, blamed: Study
) -> dict[str, pyarrow.Table]:
    """Make a dispatch's tables. The blame may be of a study with other outages."""
    study, gained = shared.study, shared.energy_gained(dispatch.points)
    states_of, blamed_of = _states_by_period(study), _states_by_period(blamed)
    tasks = []
    for periods in shared.runs_of_periods:
        states = sorted(state for period in periods for state in states_of[period])
        points = {state: dispatch.points[state] for state in states}
        prices = dispatch.prices and {state: dispatch.prices[state] for state in states}
        shares = blame and [[blame.by_state[state] for state in blamed_of[at]] for at in periods]
        tasks.append((points, prices, gained.get(periods[0]), shares, blame and blame.total))
    pieces = shared.apply(_of_periods, tasks)
    limits = [piece.pop("binding_limits") for piece in pieces]
    ranked = shared.apply(_ranked, [(limits,)]) if len(limits) > 1 else limits
    by_name = {name: [piece[name] for piece in pieces] for name in pieces[0]}
    return shared.joined_tables(by_name | {"binding_limits": ranked})


def bag_table_of(sections: Sections, defects: ByState | None) -> pyarrow.Table:
    pieces = sections.each(_of_bags, *[defects] if defects else [])
    return sections.shared.joined_tables({"bags": pieces})["bags"]


def _states_by_period(study: Study) -> dict[int, list[int]]:
    states = defaultdict(list)
    for state in range(study.state_count):
        states[study.period_of(state)].append(state)
    return states


def _of_periods(
    site: Site,
    points: Mapping[int, KeptPoint],
    prices: Mapping[int, KeptPrices] | None,
    gained: Floats | None,
    blame: list[ByState] | None,
    total_blame: float,
) -> dict[str, Kept[pyarrow.Table]]:
    shelf, window = site.shelf, site.study.window(list(points), with_halo=False)
    multipliers = prices_in(shelf, window, prices) if prices else None
    dispatch = Dispatch(point_in(shelf, window, points), multipliers, 0.0, "")
    shares = None
    if blame:
        shares = np.concatenate([sum(map(shelf.get, states)) for states in blame]) / total_blame
    tables = dispatch_tables(site.study, window.with_more_energy(gained), dispatch, shares)
    return dict(zip(tables, shelf.keep(tables.values()), strict=True))


def _ranked(site: Site, pieces: Iterable[Kept[pyarrow.Table]]) -> Kept[pyarrow.Table]:
    limits = pyarrow.concat_tables(map(site.shelf.get, pieces))
    return site.shelf.keep_one(limits.sort_by([("price_per_percent", "descending")]))


def _of_bags(
    site: ModelSite, index: int, defects: Mapping[int, Kept[Any]] | None = None
) -> Kept[pyarrow.Table]:
    _, bags, layout, _ = site.model
    window, own = site.study.window(layout.runs[index]), bags.of(layout.runs[index])
    cluster = layout.cluster_of_bag[index]
    cluster = layout.first_clusters[index] + (
        np.zeros(len(own), int) if cluster is None else cluster
    )
    values = None
    if defects:
        values = np.concatenate([site.shelf.get(defects[state]) for state in window.own_states])
    is_secure = bool(site.study.modelled)
    return site.shelf.keep_one(bag_table(window, own, cluster, values, is_secure))
