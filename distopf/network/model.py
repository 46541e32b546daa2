"""The grid, in per unit and radians. A limit that is absent is infinite."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.arrays import Bools, Complexes, Floats, Ints, max_by_group

# Across less, double precision cannot resolve a flow from the voltages well enough.
TIE_IMPEDANCE = 2e-8


@dataclass(frozen=True, eq=False)
class _Table:
    """Columns of equal length, one row per element."""

    in_service: Bools

    def __len__(self) -> int:
        return len(self.in_service)

    def take(self, rows: Bools | Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def spread(self, values: Floats) -> Floats:
        """A full column from one value per row in service, and zero for the others."""
        column = np.zeros(len(self))
        column[self.in_service] = values
        return column


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    number: Ints
    is_reference: Bools
    load: Complexes
    shunt: Complexes  # admittance to ground
    vm_min: Floats
    vm_max: Floats
    va: Floats  # binding at reference buses only


@dataclass(frozen=True, eq=False)
class Generators(_Table):
    """The generator table's rows, then the from terminals and the to terminals of the DC lines."""

    bus: Ints  # row of the bus table
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    q_per_p: Floats  # the fixed Q/P of a dispatchable load; NaN for any other unit
    capability_normal: Floats  # two lines per unit, each `normal . (P, Q) <= limit`
    capability_limit: Floats
    p_cost: Floats  # constant, linear and quadratic coefficients, in $/h against per-unit power
    q_cost: Floats


@dataclass(frozen=True, eq=False)
class CostSegments(_Table):
    """Piecewise-linear costs: an output also costs the largest of its segments' lines."""

    unit: Ints
    reactive: Bools
    slope: Floats
    intercept: Floats

    def curves(self, unit_count: int) -> tuple[Ints, Ints]:
        """The entry of `[pg, qg]` that each curve prices, and each segment's curve."""
        return np.unique(self.unit + unit_count * self.reactive, return_inverse=True)


@dataclass(frozen=True, eq=False)
class CostPolynomials(_Table):
    """Costs of degree above two. Each is convex between the limits of its output."""

    unit: Ints
    reactive: Bools
    coefficients: Floats  # a row per polynomial, from the constant up

    @classmethod
    def none(cls) -> CostPolynomials:
        return cls(np.zeros(0, bool), np.zeros(0, np.int64), np.zeros(0, bool), np.zeros((0, 3)))

    def priced(self, unit_count: int) -> Ints:
        """The entry of `[pg, qg]` that each one prices."""
        return self.unit + unit_count * self.reactive

    def at(self, outputs: Floats, derivative: int = 0) -> Floats:
        """Each polynomial at its own output."""
        rising = polynomial.polyder(self.coefficients.T, derivative)
        return np.asarray(polynomial.polyval(outputs, rising, tensor=False))


@dataclass(frozen=True, eq=False)
class DcLines(_Table):
    """A flow P into the from end arrives as `P - fixed_loss - loss_share * P`."""

    from_unit: Ints  # rows of the generator table
    to_unit: Ints
    fixed_loss: Floats
    loss_share: Floats


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """A pi section behind an ideal transformer at the from end."""

    from_bus: Ints  # rows of the bus table
    to_bus: Ints
    impedance: Complexes
    shunt_from: Complexes
    shunt_to: Complexes
    tap: Floats
    shift: Floats
    rating: Floats  # at both ends
    angle_min: Floats  # from end minus to end
    angle_max: Floats
    max_voltage_difference: Floats  # on |V_from - V_to|
    current_rating: Floats  # at both ends, whatever `rating` limits
    is_tie: Bools  # its series flow is a variable, since the voltages do not determine it

    def end_admittances(self) -> tuple[Complexes, Complexes]:
        """Equation 1: `level` and `across`, for all from ends and then all to ends.

        This form loses no digits on a branch of nearly zero impedance. Of a tie, it gives only
        the current to ground.
        """
        series = np.divide(1, self.impedance, np.zeros(len(self), complex), where=~self.is_tie)
        ratio = self.tap * np.exp(1j * self.shift)
        level_from = (series * (1 - ratio) + self.shunt_from) / self.tap**2
        level_to = series * (1 - 1 / ratio) + self.shunt_to
        across_from, across_to = series / ratio.conj(), series / ratio
        return np.concatenate([level_from, level_to]), np.concatenate([across_from, across_to])

    def end_buses(self) -> tuple[Ints, Ints]:
        """The near and the far bus of all from ends and then all to ends."""
        return np.concatenate([self.from_bus, self.to_bus]), np.concatenate(
            [self.to_bus, self.from_bus]
        )


@dataclass(frozen=True, eq=False)
class Source:
    """The file that a network was read from."""

    path: str
    sha256: str | None
    tables: Mapping[str, Floats] = field(repr=False)
    notes: tuple[str, ...] = ()  # what was ignored, or read in a way worth knowing
    reader_notes: tuple[str, ...] = field(default=(), repr=False)  # those that outlast an edit
    # Under bus, gen, branch and dcline by row, and under area and zone by number.
    names: Mapping[str, Mapping[int, str]] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Network:
    """A grid with one row per row of its case file, in service or not."""

    name: str
    base_mva: float
    buses: Buses = field(repr=False)
    generators: Generators = field(repr=False)
    branches: Branches = field(repr=False)
    cost_segments: CostSegments = field(repr=False)
    dc_lines: DcLines = field(repr=False)
    flow_limit: str = field(repr=False)  # what ratings limit: apparent, current or real
    source: Source = field(repr=False)
    cost_polynomials: CostPolynomials = field(
        default_factory=CostPolynomials.none, repr=False, kw_only=True
    )

    @property
    def generator_count(self) -> int:
        """Without the terminals of DC lines."""
        return len(self.generators) - 2 * len(self.dc_lines)

    @property
    def has_no_current_ratings(self) -> bool:
        return bool(np.isinf(self.branches.current_rating).all())

    def unit_name(self, row: int) -> str:
        terminal = row - self.generator_count
        if terminal < 0:
            return f"generator row {row + 1}"
        return f"DC line row {terminal % len(self.dc_lines) + 1}"

    def fingerprint(self) -> str:
        """A hash of the model's data, whatever file or edits they came from."""
        digest = hashlib.sha256(self.flow_limit.encode())
        for table in (
            self.buses,
            self.generators,
            self.branches,
            self.cost_segments,
            self.dc_lines,
            self.cost_polynomials,
        ):
            # Ties follow from the impedances, and older formats knew no current ratings.
            unsaid = ["is_tie"] + ["current_rating"] * self.has_no_current_ratings
            for column in (each for each in fields(table) if each.name not in unsaid):
                # Single precision, so that the last digit of a division or a sine does not matter.
                values = np.nan_to_num(getattr(table, column.name).astype(np.complex64), nan=-1e30)
                digest.update((values + 0).tobytes())
        return digest.hexdigest()

    def energised(self) -> Network:
        """The elements in service, renumbered. The optimisation models see only these."""
        new_row = np.cumsum(self.buses.in_service) - 1
        generators = self.generators.take(self.generators.in_service)
        branches = self.branches.take(self.branches.in_service)
        new_unit = np.cumsum(self.generators.in_service) - 1
        segments = self.cost_segments.take(self.generators.in_service[self.cost_segments.unit])
        curved = self.cost_polynomials.take(self.generators.in_service[self.cost_polynomials.unit])
        lines = self.dc_lines.take(self.dc_lines.in_service)
        return replace(
            self,
            cost_segments=replace(segments, unit=new_unit[segments.unit]),
            cost_polynomials=replace(curved, unit=new_unit[curved.unit]),
            dc_lines=replace(
                lines, from_unit=new_unit[lines.from_unit], to_unit=new_unit[lines.to_unit]
            ),
            buses=self.buses.take(self.buses.in_service),
            generators=replace(generators, bus=new_row[generators.bus]),
            branches=replace(
                branches, from_bus=new_row[branches.from_bus], to_bus=new_row[branches.to_bus]
            ),
        )

    def keeping_limits(self, rating: Bools, angle: Bools) -> Network:
        """With ratings, and angle limits, on these branches only."""
        branches = replace(
            self.branches,
            rating=np.where(rating, self.branches.rating, np.inf),
            current_rating=np.where(rating, self.branches.current_rating, np.inf),
            angle_min=np.where(angle, self.branches.angle_min, -np.inf),
            angle_max=np.where(angle, self.branches.angle_max, np.inf),
        )
        return replace(self, branches=branches)

    def with_all_rows(self, point: OperatingPoint) -> OperatingPoint:
        """A point of the energised network, with zeros for the elements that are out of service."""
        buses, units = self.buses, self.generators
        return OperatingPoint(
            buses.spread(point.vm),
            buses.spread(point.va),
            units.spread(point.pg),
            units.spread(point.qg),
            point.tie_flows,
        )

    def cost(self, point: OperatingPoint) -> float:
        units, segments = self.generators, self.cost_segments
        output = np.concatenate([point.pg, point.qg])
        constant, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T
        each = (quadratic * output + linear) * output + constant
        priced, curve = segments.curves(len(units))
        on_lines = segments.slope * output[priced[curve]] + segments.intercept
        each[priced] += max_by_group(on_lines, curve)
        curved = self.cost_polynomials.priced(len(units))
        each[curved] += self.cost_polynomials.at(output[curved])
        return float(each[np.tile(units.in_service, 2)].sum())

    def adjacency(self) -> sparse.csr_array:
        """For each pair of joined buses, the summed size of their series admittances."""
        live = self.branches.take(self.branches.in_service)
        one_way = sparse.coo_array(
            (
                1 / np.where(live.is_tie, TIE_IMPEDANCE, np.abs(live.impedance)),
                (live.from_bus, live.to_bus),
            ),
            shape=(len(self.buses), len(self.buses)),
        )
        return sparse.csr_array(one_way + one_way.T)

    def largest_currents(self) -> Floats:
        """At each branch end, a current that no voltages within their limits exceed."""
        (level, across), (near, far) = self.branches.end_admittances(), self.branches.end_buses()
        return (
            np.abs(level + across) * self.buses.vm_max[near]
            + np.abs(across) * self.buses.vm_max[far]
        )

    def reachable_ratings(self) -> Floats:
        """The rating of each branch end; infinite where it can never bind."""
        rating, near = np.tile(self.branches.rating, 2), self.branches.end_buses()[0]
        most = self.largest_currents() * (
            1 if self.flow_limit == "current" else self.buses.vm_max[near]
        )
        return np.where((rating < most) | np.tile(self.branches.is_tie, 2), rating, np.inf)

    def islands(self) -> Ints:
        """A label per bus, equal for buses that are connected."""
        return connected_components(self.adjacency(), directed=False)[1].astype(np.int64)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and generator outputs, for the rows of one network. It need not be feasible."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    # The power that enters the series impedance of each tie in service, at its from side.
    tie_flows: Complexes = field(default_factory=lambda: np.zeros(0, complex))
