"""The columns of the tables that users see, and where each stands in MATPOWER's."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from distopf.io.editing.draft import Draft, as_number
from distopf.io.tables.columns import ISOLATED_BUS, REFERENCE_BUS, Branch, Bus, column_number
from distopf.io.tables.parts import PART_IN


class Column(Protocol):
    def read(self, draft: Draft) -> list[Any]: ...

    def write(self, draft: Draft, row: int, value: Any) -> None:
        """Set a value, or raise a `ValueError` that says what it must be."""


@dataclass(frozen=True)
class Number:
    table: str
    place: int
    is_whole: bool = False

    def read(self, draft: Draft) -> list[Any]:
        values = draft.tables[self.table][:, self.place]
        return (np.nan_to_num(values).astype(np.int64) if self.is_whole else values).tolist()

    def write(self, draft: Draft, row: int, value: Any) -> None:
        if self.is_whole and as_number(value) % 1:
            raise ValueError("must be a whole number")
        draft.tables[self.table][row, self.place] = as_number(value)


@dataclass(frozen=True)
class BusShare:
    """One of the two things that a total of the bus table is made of: its part, or the rest."""

    total: Bus
    is_part: bool

    def read(self, draft: Draft) -> list[Any]:
        (part, sign), totals = PART_IN[self.total], draft.tables["bus"][:, self.total]
        parts = draft.tables["bus_parts"][:, part]
        return list((parts if self.is_part else totals - sign * parts).tolist())

    def write(self, draft: Draft, row: int, value: Any) -> None:
        (part, sign), totals = PART_IN[self.total], draft.tables["bus"][:, self.total]
        parts = draft.tables["bus_parts"][:, part]
        rest = totals[row] - sign * parts[row] if self.is_part else as_number(value)
        if self.is_part:
            parts[row] = as_number(value)
        totals[row] = rest + sign * parts[row]


class Rating(Number):
    """A rating. MATPOWER writes 0 for none, which users would take for a limit of zero."""

    def read(self, draft: Draft) -> list[Any]:
        return [abs(value) or np.inf for value in super().read(draft)]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        if not as_number(value) > 0:
            raise ValueError("must be above 0, or infinite for none")
        super().write(draft, row, 0 if value == np.inf else value)


class Tap(Number):
    def read(self, draft: Draft) -> list[Any]:
        return [value or 1.0 for value in super().read(draft)]


class Ohms(Number):
    """An impedance in ohms, at the base voltage of the to end, which is its side of the tap."""

    def read(self, draft: Draft) -> list[Any]:
        ohms = self._base(draft, slice(None)) * draft.tables["branch"][:, self.place]
        return [None if np.isnan(value) else value for value in ohms.tolist()]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        if np.isnan(base := self._base(draft, slice(row, row + 1))[0]):
            raise ValueError("needs a to bus with a base_kv")
        super().write(draft, row, as_number(value) / base)

    @staticmethod
    def _base(draft: Draft, rows: slice) -> Any:
        bus = draft.tables["bus"]
        by_number = dict(bus[:, [Bus.BUS_I, column_number("bus", "BASE_KV")]].tolist())
        ends = draft.tables["branch"][rows, Branch.T_BUS].tolist()
        kilovolts = np.array([by_number.get(end, 0) for end in ends])
        return np.where(kilovolts > 0, kilovolts**2 / draft.original.base_mva, np.nan)


class Status(Number):
    def read(self, draft: Draft) -> list[Any]:
        may_be_negative = self.table in ("branch", "storage")
        return [value > 0 or (value < 0 and may_be_negative) for value in super().read(draft)]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        super().write(draft, row, int(_as_flag(value)))


@dataclass(frozen=True)
class BusType:
    """Whether a bus is of one type, or whether it is not."""

    kind: int
    is_wanted: bool

    def read(self, draft: Draft) -> list[Any]:
        return list(((draft.tables["bus"][:, Bus.TYPE] == self.kind) == self.is_wanted).tolist())

    def write(self, draft: Draft, row: int, value: Any) -> None:
        bus = draft.tables["bus"][row]
        if _as_flag(value) == self.is_wanted:
            bus[Bus.TYPE] = self.kind
        elif bus[Bus.TYPE] == self.kind:
            bus[Bus.TYPE] = 1


@dataclass(frozen=True)
class Name:
    table: str

    def read(self, draft: Draft) -> list[Any]:
        given = draft.names.get(self.table, {})
        return [given.get(row, "") for row in range(len(draft.tables[self.table]))]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        if not isinstance(value, str):
            raise ValueError("must be text")
        draft.names.setdefault(self.table, {})[row] = str(value)


def _as_flag(value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ValueError("must be True or False")
    return bool(value)


def _numbers(
    table: str, kind: type[Number] = Number, whole: bool = False, **places: str
) -> dict[str, Column]:
    return {name: kind(table, column_number(table, places[name]), whole) for name in places}


def _bus_shares(are_parts: bool, *names: str) -> dict[str, Column]:
    return {name: BusShare(total, are_parts) for name, total in zip(names, PART_IN, strict=True)}


COLUMNS: dict[str, dict[str, Column]] = {
    "buses": {
        **_numbers("bus", whole=True, bus="BUS_I"),
        "name": Name("bus"),
        **_bus_shares(False, "pd_mw", "qd_mvar", "gs_mw", "bs_mvar"),
        **_numbers("bus", base_kv="BASE_KV"),
        **_numbers("bus", vm_min_pu="VMIN", vm_max_pu="VMAX", va_deg="VA"),
        **_numbers("bus", whole=True, area="AREA", zone="ZONE"),
        "is_reference": BusType(REFERENCE_BUS, True),
        "in_service": BusType(ISOLATED_BUS, False),
        **_bus_shares(True, "fixed_pg_mw", "fixed_qg_mvar", "load_gs_mw", "load_bs_mvar"),
    },
    "generators": {
        **_numbers("gen", whole=True, bus="BUS"),
        "name": Name("gen"),
        **_numbers("gen", pmin_mw="PMIN", pmax_mw="PMAX", qmin_mvar="QMIN", qmax_mvar="QMAX"),
        **_numbers("gen", pc1_mw="PC1", qc1min_mvar="QC1MIN", qc1max_mvar="QC1MAX"),
        **_numbers("gen", pc2_mw="PC2", qc2min_mvar="QC2MIN", qc2max_mvar="QC2MAX"),
        **_numbers("gen", ramp_10_mw="RAMP_10", ramp_30_mw="RAMP_30"),
        **_numbers("gen", Status, in_service="STATUS"),
    },
    "branches": {
        **_numbers("branch", whole=True, from_bus="F_BUS", to_bus="T_BUS"),
        "name": Name("branch"),
        **_numbers("branch", Ohms, r_ohm="R", x_ohm="X"),
        **_numbers("branch", r_pu="R", x_pu="X", b_pu="B"),
        **_numbers("branch", Tap, tap="TAP"),
        **_numbers("branch", shift_deg="SHIFT"),
        **_numbers("branch", Rating, rating_mva="RATE_A"),
        **_numbers("branch", rate_b_mva="RATE_B", rate_c_mva="RATE_C"),
        "current_rating_mva": Rating("branch_currents", 0),
        **_numbers("branch", angle_min_deg="ANGMIN", angle_max_deg="ANGMAX"),
        **{
            f"{name}_pu": Number("end_shunts", place)
            for place, name in enumerate(("g_from", "b_from", "g_to", "b_to"))
        },
        **_numbers("branch", Status, in_service="STATUS"),
    },
    "dc_lines": {
        **_numbers("dcline", whole=True, from_bus="F_BUS", to_bus="T_BUS"),
        "name": Name("dcline"),
        **_numbers("dcline", pmin_mw="PMIN", pmax_mw="PMAX", loss_mw="LOSS0", loss_share="LOSS1"),
        **_numbers("dcline", qminf_mvar="QMINF", qmaxf_mvar="QMAXF"),
        **_numbers("dcline", qmint_mvar="QMINT", qmaxt_mvar="QMAXT"),
        **_numbers("dcline", Status, in_service="STATUS"),
    },
    "storage": {
        **_numbers("storage", whole=True, bus="BUS"),
        "name": Name("storage"),
        **_numbers("storage", energy_mwh="ENERGY", energy_rating_mwh="ENERGY_RATING"),
        **_numbers("storage", min_energy_mwh="MIN_ENERGY", charge_rating_mw="CHARGE_RATING"),
        **_numbers("storage", discharge_rating_mw="DISCHARGE_RATING"),
        **_numbers("storage", charge_efficiency="CHARGE_EFFICIENCY"),
        **_numbers("storage", discharge_efficiency="DISCHARGE_EFFICIENCY"),
        **_numbers("storage", thermal_rating_mva="THERMAL_RATING"),
        **_numbers("storage", Rating, current_rating_mva="CURRENT_RATING"),
        **_numbers("storage", qmin_mvar="QMIN", qmax_mvar="QMAX", r_pu="R", x_pu="X"),
        **_numbers("storage", p_loss_mw="P_LOSS", q_loss_mvar="Q_LOSS"),
        **_numbers("storage", whole=True, generator="GENERATOR"),
        **_numbers("storage", Status, in_service="STATUS"),
    },
}
