"""Column numbers of MATPOWER's tables, counted from zero."""

from enum import IntEnum

from distopf.network.labels import BUS_AREA, ZONE


class Bus(IntEnum):
    BUS_I, TYPE, PD, QD, GS, BS = range(6)
    VM, VA = 7, 8
    VMAX, VMIN = 11, 12


class Gen(IntEnum):
    BUS, PG, QG, QMAX, QMIN, VG = range(6)
    STATUS, PMAX, PMIN, PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(7, 16)


class Branch(IntEnum):
    F_BUS, T_BUS, R, X, B, RATE_A = range(6)
    TAP, SHIFT, STATUS, ANGMIN, ANGMAX = range(8, 13)


class DcLine(IntEnum):
    F_BUS, T_BUS, STATUS, PF, PT, QF, QT, VF, VT = range(9)
    PMIN, PMAX, QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(9, 17)


class Store(IntEnum):
    """PowerModels' columns, and three of ours. GENERATOR is 0, or the row that it is behind."""

    BUS, PS, QS, ENERGY, ENERGY_RATING, CHARGE_RATING, DISCHARGE_RATING = range(7)
    CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, THERMAL_RATING, QMIN, QMAX = range(7, 12)
    R, X, P_LOSS, Q_LOSS, STATUS, CURRENT_RATING, MIN_ENERGY, GENERATOR = range(12, 20)


class BusPart(IntEnum):
    """What a bus's totals include, though it is no load of constant power and no shunt.

    PD and QD are net of the fixed generation. GS and BS include the loads of constant admittance.
    """

    FIXED_PG, FIXED_QG, LOAD_GS, LOAD_BS = range(4)


class BranchDevice(IntEnum):
    """Rows that share a number above 0 are one line's circuits, or one transformer's windings."""

    CIRCUIT_OF, WINDING_OF = range(2)


class Interface(IntEnum):
    """The columns of `if.lims`. Those of `if.map` are a number, and a branch row with its sign."""

    NUMBER, MIN, MAX = range(3)


class Cost(IntEnum):
    MODEL, NCOST, FIRST = 0, 3, 4


BUS_NUMBER_COLUMNS: dict[str, list[int]] = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
    "storage": [Store.BUS],
}
NAMED_COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "dcline": DcLine,
    "storage": Store,
    "if.lims": Interface,
}
# Columns that are carried along, and so need not hold valid numbers.
CARRIED_COLUMNS = {
    "bus": {"AREA": BUS_AREA, "BASE_KV": 9, "ZONE": ZONE},
    "gen": {"MBASE": 6, "RAMP_AGC": 16, "RAMP_10": 17, "RAMP_30": 18},
    "branch": {"RATE_B": 6, "RATE_C": 7},
}
REFERENCE_BUS, ISOLATED_BUS = 3, 4
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2
# Per table: the columns that it must have, and those that are input and not old results.
# `end_shunts` is not MATPOWER's: G and B at each branch's from end and to end, on top of its B.
# Nor is `branch_currents`: each branch's current rating, in MVA at one per unit of voltage.
# Nor are `bus_parts` and `branch_devices`, whose columns are above.
# Nor is `shed_prices`: what it costs each bus to shed load, in $/MWh, or 0 if it may not.
# Nor is `reserves.load_share`: the share of the whole load that a zone needs on top of its `req`.
# `storage` and `time_elapsed`, the hours of a period, are PowerModels'.
WIDTHS = {
    "bus": (13, 13),
    "gen": (10, 21),
    "branch": (11, 13),
    "gencost": (5, None),
    "dcline": (17, 17),
    "dclinecost": (5, None),
    "end_shunts": (4, 4),
    "branch_currents": (1, 1),
    "bus_parts": (4, 4),
    "branch_devices": (2, 2),
    "shed_prices": (1, 1),
    "storage": (17, 20),
    "time_elapsed": (1, 1),
    "if.map": (2, 2),
    "if.lims": (3, 3),
    **{f"reserves.{name}": (1, None) for name in ("zones", "req", "load_share", "cost", "qty")},
}
STRUCTS = {name.partition(".")[0] for name in WIDTHS if "." in name}
FURTHER_BRANCH_TABLES = ("end_shunts", "branch_currents", "branch_devices")
# The tables that are either empty, or have a row for each row of this other one.
OWNER_OF = dict.fromkeys(FURTHER_BRANCH_TABLES, "branch") | {
    "bus_parts": "bus",
    "shed_prices": "bus",
}


def column_number(table: str, name: str) -> int:
    return CARRIED_COLUMNS.get(table, {}).get(name) or NAMED_COLUMNS[table][name]


def name_field(table: str) -> str:
    """Return the field of a case that has the names of a table's rows."""
    struct, is_nested, _ = table.partition(".")
    return f"{struct}.name" if is_nested else f"{table}_name"
