"""Storage units from their table, and the generator rows that inject their power."""

from collections.abc import Mapping

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.io.tables.columns import Bus, Gen, Store
from distopf.io.tables.raw_case import Faults
from distopf.network.elements import Storage

_LOOSE = 2.0  # a terminal's limits lie this far out, so that only the storage's own ever bind


def lacks_energy(table: Floats) -> Bools:
    """Mark the rows that say that a generator is storage, but not what it holds."""
    return (table[:, Store.GENERATOR] != 0) & np.isnan(table[:, Store.ENERGY])


def is_modelled(table: Floats) -> Bools:
    return (table[:, Store.STATUS] != 0) & ~lacks_energy(table)


def find_storage_faults(tables: Mapping[str, Floats], faults: Faults) -> None:
    table, gen = tables["storage"], tables["gen"]
    column, is_on = {member.name: table[:, member] for member in Store}, is_modelled(table)
    tests = {
        f"has a negative {name}": column[name] < 0
        for name in Store.__members__
        if name.endswith(("ENERGY", "RATING")) or name in ("R", "X")
    }
    for name in ("CHARGE_EFFICIENCY", "DISCHARGE_EFFICIENCY"):
        is_outside = (column[name] < 1e-6) | (column[name] > 1)
        tests[f"has a {name} that is not above 0 and at most 1"] = is_outside
    for name in ("ENERGY", "MIN_ENERGY"):
        tests[f"has {name} above ENERGY_RATING"] = column[name] > column["ENERGY_RATING"]
    tests["has QMIN above QMAX"] = column["QMIN"] > column["QMAX"]
    least_q = np.maximum(column["QMIN"], -column["QMAX"])
    tests["has Q limits that lie beyond its THERMAL_RATING"] = least_q > column["THERMAL_RATING"]
    behind = column["GENERATOR"]
    exists = np.isin(behind, np.arange(len(gen) + 1))
    tests["has a GENERATOR that is no row of gen"] = ~exists
    is_elsewhere = column["BUS"] != gen[np.where(exists, behind, 0).astype(int) - 1, Gen.BUS]
    tests["is not at the bus of its GENERATOR"] = exists & (behind != 0) & is_elsewhere
    rows, counts = np.unique(behind[is_on & (behind != 0)], return_counts=True)
    tests["shares its GENERATOR with another row"] = np.isin(behind, rows[counts > 1])
    least_voltage = dict(tables["bus"][:, [Bus.BUS_I, Bus.VMIN]].tolist())
    tests["has X but no R, and so needs a current rating or a VMIN above 0 at its bus"] = (
        (column["X"] > 0) & (column["R"] == 0) & (column["CURRENT_RATING"] == 0)
    ) & np.array([least_voltage.get(bus) == 0 for bus in column["BUS"].tolist()], bool)
    for message, faulty in tests.items():
        faults.add("storage", is_on & faulty, message)
    hours = tables["time_elapsed"]
    if is_on.any() and not (len(hours) < 2 and ((hours > 0) & (hours < 1e6)).all()):
        faults.add_field("time_elapsed", "must be one positive number of hours")


def with_terminals(units: Floats, tables: Mapping[str, Floats]) -> tuple[Floats, Floats, Ints]:
    """Return the unit rows with storage's, the storage rows that count, and the unit of each."""
    table = tables["storage"]
    table = table if is_modelled(table).any() else table[:0]
    behind = np.nan_to_num(table[:, Store.GENERATOR]).clip(0, len(tables["gen"])).astype(np.int64)
    terminals = np.zeros((np.count_nonzero(behind == 0), units.shape[1]))
    terminals[:, Gen.BUS] = table[behind == 0, Store.BUS]
    terminals[:, Gen.STATUS] = is_modelled(table)[behind == 0]
    terminals[:, [Gen.PMIN, Gen.QMIN, Gen.PMAX, Gen.QMAX]] = -np.inf, -np.inf, np.inf, np.inf
    unit = np.where(behind == 0, len(units) + np.cumsum(behind == 0), behind) - 1
    units, modelled = np.vstack([units, terminals]), table[is_modelled(table)]
    rows, loose = unit[is_modelled(table)], _LOOSE * modelled[:, Store.THERMAL_RATING]
    standby = np.abs(modelled[:, Store.P_LOSS]) + 1
    most_drawn = _LOOSE * (modelled[:, Store.CHARGE_RATING] + standby)
    drawn = np.where(modelled[:, Store.R] == 0, most_drawn, np.inf)
    injected = _LOOSE * (modelled[:, Store.DISCHARGE_RATING] + standby)
    for lower, upper, limits in (
        (Gen.PMIN, Gen.PMAX, [-drawn, injected]),
        (Gen.QMIN, Gen.QMAX, [-modelled[:, Store.QMAX], -modelled[:, Store.QMIN]]),
    ):
        least, most = np.clip(limits, -loose, loose)
        units[rows, lower] = np.maximum(units[rows, lower], least)
        units[rows, upper] = np.minimum(units[rows, upper], most)
    return units, table, unit


def read_storage(table: Floats, unit: Ints, live_unit: Bools, base: float, hours: float) -> Storage:
    in_service = is_modelled(table) & live_unit[unit]
    # The rest of a row that is off may be anything.
    values = np.where(is_modelled(table)[:, None], table, 0)
    efficiencies = np.where(in_service[:, None], values, 1)
    power = values.T / base
    return Storage(
        in_service=in_service,
        unit=unit,
        has_terminal=~(table[:, Store.GENERATOR] >= 1),
        earlier=np.full(len(table), -1),
        hours=np.full(len(table), hours),
        first_energy=power[Store.ENERGY],
        final_energy=np.full(len(table), np.nan),
        min_energy=power[Store.MIN_ENERGY],
        max_energy=power[Store.ENERGY_RATING],
        max_charge=power[Store.CHARGE_RATING],
        max_discharge=power[Store.DISCHARGE_RATING],
        charge_efficiency=efficiencies[:, Store.CHARGE_EFFICIENCY],
        discharge_efficiency=efficiencies[:, Store.DISCHARGE_EFFICIENCY],
        rating=power[Store.THERMAL_RATING],
        current_rating=np.where(
            power[Store.CURRENT_RATING] > 0, power[Store.CURRENT_RATING], np.inf
        ),
        q_min=power[Store.QMIN],
        q_max=power[Store.QMAX],
        impedance=values[:, Store.R] + 1j * values[:, Store.X],
        standby=power[Store.P_LOSS] + 1j * power[Store.Q_LOSS],
    )
