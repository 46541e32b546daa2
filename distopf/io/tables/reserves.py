"""Spinning reserves from MATPOWER's `reserves.zones`, `req`, `cost` and `qty`."""

from collections.abc import Iterator, Mapping

import numpy as np

from distopf.arrays import Floats
from distopf.io.tables.columns import column_number
from distopf.io.tables.parts import fixed_generation
from distopf.io.tables.raw_case import Faults, listed
from distopf.network.elements import ReserveMembers, ReserveOffers, ReserveZones, Table
from distopf.network.model import Network

# What a generator offers if the case does not say.
OFFER_DEFAULTS = {"reserves.cost": 0.0, "reserves.qty": np.inf}
_LARGEST = 1e15


def full_reserve_tables(tables: Mapping[str, Floats], faults: Faults) -> dict[str, Floats]:
    """Give `req` and `load_share` a row per zone, and `cost` and `qty` a row per generator.

    MATPOWER also takes the last two with a row for each generator that is in a zone.
    """
    zones, count = tables["reserves.zones"], len(tables["gen"])
    if len(zones) and zones.shape[1] != count:
        faults.add_field(
            "reserves.zones", f"has {zones.shape[1]} columns, but gen has {count} rows"
        )
        return {}
    zones = zones.reshape(-1, count)
    has_weights = np.asarray(~np.isin(zones, [0, 1]).all(axis=1))
    faults.add("reserves.zones", has_weights, "may hold only 0 and 1")
    full, is_member = {"reserves.zones": zones}, zones.any(axis=0)
    defaults = {"reserves.req": 0.0, "reserves.load_share": 0.0, **OFFER_DEFAULTS}
    for name, default in defaults.items():
        given, is_offer = tables[name].ravel(), name in OFFER_DEFAULTS
        values = np.full(count if is_offer else len(zones), default)
        if min(tables[name].shape) > 1:
            faults.add_field(name, "must be one column of numbers")
        elif len(given) == len(values):
            values = given
        elif is_offer and len(given) == is_member.sum():
            values[is_member] = given
        elif len(given) or (len(zones) and name in ("reserves.req", "reserves.cost")):
            wanted = f"{count} generators, {is_member.sum()} of them in zones"
            wanted = wanted if is_offer else f"{len(zones)} rows in reserves.zones"
            faults.add_field(name, f"has {len(given)} values, but there are {wanted}")
        is_valid = (given >= 0) & ((given < _LARGEST) | (name == "reserves.qty"))
        faults.add(name, ~is_valid, "is {}, but must be a number of at least 0", given)
        full[name] = values[: len(values) if len(zones) or len(given) else 0, None]
    return full


def read_reserves(network: Network) -> dict[str, Table]:
    """Build the tables of the zones, with an offer for each generator. The case has no faults."""
    tables, base, buses = network.source.tables, network.base_mva, network.buses
    if not len(is_in := tables["reserves.zones"] > 0):
        return {}
    units = network.generators.take(np.arange(len(tables["gen"])))
    load = (buses.load.real + fixed_generation(network).real / base)[buses.in_service].sum()
    required = tables["reserves.req"][:, 0] / base + tables["reserves.load_share"][:, 0] * load
    in_ten_minutes = tables["gen"][:, column_number("gen", "RAMP_10")]
    reachable = np.where(in_ten_minutes > 0, in_ten_minutes, np.inf)
    most = np.minimum(tables["reserves.qty"][:, 0], reachable)
    # More than any zone needs is of no use, and a certificate needs a finite limit.
    most = np.minimum(most / base, required.max(initial=0) + 1)
    can_hold = units.in_service & is_in.any(axis=0) & (most > 0) & (units.p_min < units.p_max)
    zone, unit = np.nonzero(is_in)
    bus = np.full(len(is_in), buses.in_service.argmax())
    bus[zone[can_hold[unit]]] = units.bus[unit[can_hold[unit]]]
    price = base * tables["reserves.cost"][:, 0]
    return {
        "reserves": ReserveZones(np.ones(len(bus), bool), bus, 1 + np.arange(len(bus)), required),
        "reserve_offers": ReserveOffers(can_hold, most, price, np.arange(len(units))),
        "reserve_members": ReserveMembers(can_hold[unit], zone, unit),
    }


def reserve_notes(network: Network) -> Iterator[str]:
    zones = network.reserves
    yield from listed("Reserve zones in the model, unless --no-reserves is given", zones.number)
    empty = np.delete(zones.number, network.reserve_members.live().zone)
    yield from listed("Reserve zones in which no generator can hold any reserve", empty)


def reserves_of_copies(tables: Mapping[str, Floats], copies: int) -> dict[str, Floats]:
    """Give each copy of a grid its own zones, which need their share of that copy's load."""
    return {
        "reserves.zones": np.kron(np.eye(copies), tables["reserves.zones"]).astype(float),
        "reserves.load_share": np.tile(tables["reserves.load_share"], (copies, 1)) / copies,
    }
