"""The bound of a study's saved multipliers, with one span of states in memory at a time."""

import math
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import offsets
from distopf.decomposition.bags import Bags
from distopf.network.labels import contingency_labels
from distopf.network.model import Network
from distopf.network.prices import Scales
from distopf.relaxation.section import Section, Slopes, bound_of, is_above_zero
from distopf.results.result import Result
from distopf.runtime.spool import forget_pages, in_pieces
from distopf.studies.study import Study

_WIDEST_SCALE = 1e30  # so that nothing overflows, or vanishes


def bound_by_states(study: Study, result: Result, certificate: dict[str, Any]) -> float:
    """Add up the terms, from the last span back, since links put slopes on earlier states."""
    scales, y = _saved_scales(study, certificate["scales"]), certificate["by_state"]
    table, is_ray = result.bag_table, result.status == "infeasible"
    starts = _first_bags(table)
    if table is None or not len(y) == len(starts) - 1 == study.state_count:
        raise ValueError("the bags or the multipliers are of other states")
    terms, owed = [], Slopes.joined([])
    for span in reversed(study.spans()):
        window = study.window(span)
        rows = pyarrow.concat_tables(table[starts[at] : starts[at + 1]] for at in window.states)
        bags = saved_bags(window.merged, rows, bool(certificate["whole_grid_paths"]))
        section = Section(window, bags, study.horizon.settings.cuts, scales)
        own = section.joined_rows([np.array(y[state], float) for state in span])
        given = section.slopes_on_halo(own)
        terms.append(section.term(own, given, owed.on(span), is_ray))
        owed = Slopes.joined([owed.on(range(span[0])), given])
        forget_pages()
    return math.inf if is_ray and is_above_zero(terms) else bound_of(terms, scales)


def _saved_scales(study: Study, saved: dict[str, Any]) -> Scales:
    scales = Scales(**saved)
    are_sizes = (
        1 / _WIDEST_SCALE < scales.cost < _WIDEST_SCALE and 1 <= scales.reach < _WIDEST_SCALE
    )
    if not (are_sizes and scales.degree == study.survey.scales.degree):
        raise ValueError("the certificate's scales are not usable")
    return scales


def _first_bags(table: Any) -> list[int]:
    """Return the row at which each state's bags begin, and then the number of rows."""
    names = [name for name in ("period", "contingency") if name in table.column_names]
    pieces = (piece.to_pydict().values() for piece in in_pieces(table.select(names)))
    states = (state for columns in pieces for state in zip(*columns, strict=True))
    counts = [sum(1 for _ in rows) for _, rows in groupby(states)]
    return list(offsets(np.array(counts, np.int64)).tolist())


def saved_bags(grid: Network, table: Any, whole_grid_paths: bool) -> Bags:
    """Read the bags of the grid's states from rows of the table of bags."""
    keys = zip(grid.buses.state.tolist(), grid.buses.number.tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    names = zip(grid.period_numbers, contingency_labels(grid), strict=True)
    state_of = {name: state for state, name in enumerate(names)}
    members = [
        np.array(sorted({row_of[state, number] for number in bag["buses"]}))
        for bag in table.to_pylist()
        for state in [state_of[bag.get("period", 1), bag.get("contingency", "")]]
    ]
    bags = Bags(members, whole_grid_paths=whole_grid_paths)
    bags.require_cover(grid.adjacency())
    return bags
