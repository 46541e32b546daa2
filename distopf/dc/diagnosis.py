"""When the DC problem is infeasible: the least weighted changes of loads and limits that help."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, offsets
from distopf.dc.interior_point import solve_by_clarabel
from distopf.dc.model import DcProgram
from distopf.network.model import Diagnosis, Dispatch
from distopf.recovery.changes import (
    DEAREST_SHEDDING,
    changeable_outputs,
    checked_changes,
    easing_weights,
    link_families,
    reducible_load,
    slack_weight,
)
from distopf.runtime.journal import Journal
from distopf.studies.window import Window

_COST_WEIGHT = 1e-4  # it only breaks ties
_ROWS_OF = {"pg_limit": "pg"}  # where the program has another name for a family


def least_dc_changes(window: Window, program: DcProgram, journal: Journal) -> Diagnosis | None:
    """Find changes that allow a dispatch. Several periods are first eased in their links alone."""
    links, weights = link_families(program.declarations), easing_weights(program.declarations)
    of_links = _eased(window, program, links, journal) if links and window.network.periods else None
    every = [name for name in weights if _ROWS_OF.get(name, name) in program.rows_of]
    return of_links or _eased(window, program, every, journal)


def _eased(
    window: Window, program: DcProgram, families: Iterable[str], journal: Journal
) -> Diagnosis | None:
    slack_names = ((side, name) for name in families for side in ("less", "more"))
    most = {f"{side} {name}": _most(program, side, name) for side, name in slack_names}
    x = solve_by_clarabel(_with_slacks(program, most), journal, recorded=False).x
    if x is None:
        return None
    starts = len(program.q) + offsets(np.array([*map(len, most.values())]))[:-1]
    unslacked, *slacks = np.split(x, starts)
    point = program.point(unslacked)
    changes = checked_changes(window, point, dict(zip(most, slacks, strict=True)))
    dispatch = Dispatch(point, None, window.cost(point), "soft limits")
    return None if changes is None else Diagnosis(changes, dispatch)


def _most(program: DcProgram, side: str, family: str) -> Floats:
    """Limit a family's slacks: no more is shed than a bus has, and no unit becomes a load."""
    live = program.network
    if family == "pg_limit":
        room = np.inf if side == "less" else np.maximum(live.generators.p_min, 0)
        return np.where(changeable_outputs(live)["pg"], room, 0.0)
    if (side, family) == ("less", "p_balance"):
        return reducible_load(live)
    lower, upper = (program.by_family(limits)[family] for limits in (program.lower, program.upper))
    return np.where(np.isfinite(upper if side == "less" else lower), np.inf, 0.0)


def _with_slacks(program: DcProgram, most: dict[str, Floats]) -> DcProgram:
    """Add slacks after the program's own variables, and their limits after its rows."""
    every = sparse.eye_array(len(program.lower), format="csc")
    rows, by_family = program.rows_of, easing_weights(program.declarations)
    columns = []
    for slack in most:
        side, family = slack.split(" ", 1)
        columns.append((-1 if side == "less" else 1) * every[:, rows[_ROWS_OF.get(family, family)]])
    of_slacks = [np.full(len(room), slack_weight(name, by_family)) for name, room in most.items()]
    weights = np.concatenate(of_slacks)
    q, none = _COST_WEIGHT * program.q, np.zeros(len(weights))
    shed = np.arange(len(q))[program.columns_of["pg"]][program.network.shedding.unit]
    q[shed] = np.minimum(q[shed], _COST_WEIGHT * DEAREST_SHEDDING)
    for variable in program.declarations.variables:
        q[program.columns_of[variable.name]] += variable.reluctance
    blocks = [[program.A, sparse.hstack(columns)], [None, sparse.eye_array(len(weights))]]
    return replace(
        program,
        curvature=np.concatenate([_COST_WEIGHT * program.curvature, none]),
        q=np.concatenate([q, weights]),
        A=sparse.block_array(blocks, format="csr"),
        lower=np.concatenate([program.lower, none]),
        upper=np.concatenate([program.upper, *most.values()]),
    )
