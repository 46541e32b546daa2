"""Generators, dispatchable loads and the terminals of DC lines and storage, from their tables."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.io.tables.columns import DcLine, Gen, column_number
from distopf.io.tables.costs import read_costs
from distopf.io.tables.raw_case import Faults
from distopf.io.tables.storage import read_storage, with_terminals
from distopf.network.elements import CostPolynomials, CostSegments, DcLines, Generators, Storage
from distopf.network.model import Network


def read_units(
    tables: Mapping[str, Floats],
    base: float,
    bus_rows: Callable[[Floats], Ints],
    live_bus: Bools,
    faults: Faults,
    older_reading: bool,
) -> tuple[Generators, CostSegments, CostPolynomials, DcLines, Storage]:
    gen, line = tables["gen"], tables["dcline"]
    count = len(gen)
    are_ends_live = live_bus[bus_rows(line[:, [DcLine.F_BUS, DcLine.T_BUS]])].all(axis=1)
    line_live = (line[:, DcLine.STATUS] > 0) & are_ends_live
    table = np.vstack([gen, *_terminals(line, line_live, base, gen.shape[1])])
    table, stores, store_unit = with_terminals(table, tables)
    bus = bus_rows(table[:, Gen.BUS])
    in_service = (table[:, Gen.STATUS] > 0) & live_bus[bus]
    p_min, p_max, q_min, q_max = table[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T / base
    is_one_sided = (q_min == 0) != (q_max == 0)
    tied = looks_like_load(p_min, p_max) & is_one_sided & (np.arange(len(table)) < count)

    limits = np.hstack([gen[:, [Gen.PMIN, Gen.PMAX]].T, gen[:, [Gen.QMIN, Gen.QMAX]].T])
    runs = np.tile(in_service[:count], 2)
    of_generators = read_costs(
        "gencost", tables["gencost"], runs, limits, base, faults, older_reading
    )
    # A line's cost is on its flow, which is minus what its from terminal injects.
    flows = -table[count : count + 2 * len(line), [Gen.PMAX, Gen.PMIN]].T
    carried = read_costs(
        "dclinecost", tables["dclinecost"], line_live, flows, base, faults, older_reading
    )
    (p_cost, q_cost), steep = _by_degree(of_generators.polynomials, carried.polynomials, len(table))
    curve = of_generators.lines[:, 0].astype(np.int64)
    segments = CostSegments(
        in_service=np.ones(len(of_generators.lines) + len(carried.lines), bool),
        unit=np.concatenate([curve % count, count + carried.lines[:, 0].astype(np.int64)]),
        reactive=np.concatenate([curve >= count, np.zeros(len(carried.lines), bool)]),
        slope=np.concatenate([of_generators.lines[:, 1], -carried.lines[:, 1]]),
        intercept=np.concatenate([of_generators.lines[:, 2], carried.lines[:, 2]]),
    )
    normal, limit = _capability(table)
    units = Generators(
        in_service=in_service,
        bus=bus,
        p_min=p_min,
        p_max=p_max,
        q_min=q_min,
        q_max=q_max,
        q_per_p=np.where(tied, np.where(np.isinf(p_min), np.inf, (q_min + q_max) / p_min), np.nan),
        capability_normal=normal,
        capability_limit=limit / base,
        p_cost=p_cost,
        q_cost=q_cost,
    )
    from_unit = count + np.arange(len(line))
    fixed_loss, loss_share = line[:, DcLine.LOSS0] / base, line[:, DcLine.LOSS1]
    lines = DcLines(line_live, from_unit, from_unit + len(line), fixed_loss, loss_share)
    hours = np.append(tables["time_elapsed"], 1.0)[0]
    return units, segments, steep, lines, read_storage(stores, store_unit, in_service, base, hours)


def _by_degree(
    of_generators: Floats, carried: Floats, units: int
) -> tuple[Floats, CostPolynomials]:
    """Return the quadratic costs of every unit's P and Q, and the costs of higher degree."""
    count, width = len(of_generators) // 2, carried.shape[1]
    costs = np.zeros((2, units, max(of_generators.shape[1], width)))
    costs[:, :count, : of_generators.shape[1]] = of_generators.reshape(2, count, -1)
    costs[0, count : count + len(carried), :width] = carried * (-1.0) ** np.arange(width)
    is_steep = np.asarray(costs[..., 3:].any(axis=2))
    kind, unit = np.nonzero(is_steep)
    steep = CostPolynomials(np.ones(len(unit), bool), unit, kind == 1, costs[is_steep])
    return np.where(is_steep[..., None], 0, costs[..., :3]), steep


def looks_like_load(p_min: Floats, p_max: Floats) -> Bools:
    return (p_min < 0) & (p_max == 0)


def _terminals(line: Floats, in_service: Bools, base: float, width: int) -> Floats:
    """Generator rows for the from ends and for the to ends."""
    fixed_loss, delivered = line[:, DcLine.LOSS0], 1 - line[:, DcLine.LOSS1]
    # A negative limit is on the power at the to end; it is restated for the from end.
    limits = line[:, [DcLine.PMIN, DcLine.PMAX]].T
    least, most = np.where(limits >= 0, limits, (limits + fixed_loss) / delivered)
    ends = np.zeros((2, len(line), width))
    ends[..., Gen.STATUS] = in_service
    ends[..., Gen.BUS] = line[:, [DcLine.F_BUS, DcLine.T_BUS]].T
    ends[..., Gen.QMIN] = line[:, [DcLine.QMINF, DcLine.QMINT]].T
    ends[..., Gen.QMAX] = line[:, [DcLine.QMAXF, DcLine.QMAXT]].T
    # The to end follows from the from end. Its own limits are loose, so that only one of them
    # binds.
    ends[..., Gen.PMIN] = -most, delivered * least - fixed_loss - base
    ends[..., Gen.PMAX] = -least, delivered * most - fixed_loss + base
    return ends


def _capability(table: Floats) -> tuple[Floats, Floats]:
    """Return the two lines of each PQ capability curve, as unit normals and limits in MVA."""
    p1, p2 = table[:, Gen.PC1], table[:, Gen.PC2]
    q_columns = [Gen.QMIN, Gen.QMAX, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]
    active = ((p1 != 0) | (p2 != 0)) & (table[:, q_columns] != table[:, [Gen.QMIN]]).any(axis=1)
    q1, q2 = table[:, [Gen.QC1MAX, Gen.QC1MIN]], table[:, [Gen.QC2MAX, Gen.QC2MIN]]
    normal = np.stack([q1 - q2, np.outer(p2 - p1, [1, 1])], axis=2) * [[1], [-1]]
    normal /= np.maximum(np.linalg.norm(normal, axis=2, keepdims=True), 1e-300)
    limit = normal[..., 0] * p1[:, None] + normal[..., 1] * q1
    return normal * active[:, None, None], np.where(active[:, None], limit, np.inf)


def note_on_ramp_units(case: Network, column: str, flag: str) -> Iterator[str]:
    """Note ramp rates that seem to be per minute. `RAMP_30` should be three times `RAMP_10`."""
    gen = case.source.tables["gen"]
    ramp_columns = [column_number("gen", name) for name in ("RAMP_AGC", "RAMP_10", "RAMP_30")]
    per_minute, in_10, in_30 = gen[:, ramp_columns].T
    if (in_30 > 0).any() and (in_10 == in_30).all() and (per_minute == in_30).all():
        minutes = column.removeprefix("RAMP_")
        yield (
            f"RAMP_AGC, RAMP_10 and RAMP_30 are equal, so all seem to hold MW per minute, as in "
            f"RTS-GMLC. {column} is still read as MW in {minutes} minutes, which is then "
            f"{minutes} times too tight; {flag} sets another limit."
        )
