"""The limits that have a price, ranked."""

from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.network.labels import CASE_TABLES, contingency_labels, element
from distopf.network.model import Network
from distopf.results import arrow_columns

# The multiplier columns that price a limit: its name, and the unit of the limit.
_LIMITS = {
    "buses": {
        "mu_vmax": ("upper voltage limit", "p.u."),
        "mu_vmin": ("lower voltage limit", "p.u."),
    },
    "generators": {
        "mu_pmax": ("upper P limit", "MW"),
        "mu_pmin": ("lower P limit", "MW"),
        "mu_qmax": ("upper Q limit", "MVAr"),
        "mu_qmin": ("lower Q limit", "MVAr"),
        "mu_capability": ("capability curve", "MVA"),
        "mu_ramp_up": ("upward ramp limit", "MW"),
        "mu_ramp_down": ("downward ramp limit", "MW"),
        "mu_redispatch_up": ("upward redispatch limit", "MW"),
        "mu_redispatch_down": ("downward redispatch limit", "MW"),
    },
    "storage": {
        "mu_energy_max": ("upper energy limit", "MWh"),
        "mu_energy_min": ("lower energy limit", "MWh"),
        "mu_charge": ("charge rating", "MW"),
        "mu_discharge": ("discharge rating", "MW"),
        "mu_qmax": ("upper Q limit", "MVAr"),
        "mu_qmin": ("lower Q limit", "MVAr"),
        "mu_rating": ("thermal rating", "MVA"),
        "mu_current": ("current rating", "MVA"),
    },
    "branches": {
        "mu_sf": ("rating at the from end", "MVA"),
        "mu_st": ("rating at the to end", "MVA"),
        "mu_angmax": ("upper angle limit", "degree"),
        "mu_angmin": ("lower angle limit", "degree"),
        "mu_vdiff": ("voltage difference limit", "p.u."),
    },
    "dc_lines": {
        "mu_pmax": ("upper flow limit", "MW"),
        "mu_pmin": ("lower flow limit", "MW"),
        **{
            f"mu_q{side}{end[0]}": (f"{word} Q limit at the {end} end", "MVAr")
            for side, word in (("max", "upper"), ("min", "lower"))
            for end in ("from", "to")
        },
    },
}
_LEAST_PRICE = 1e-3  # below this, a multiplier is the interior-point method's residue


def both_sides(
    name: str, signed: Floats, sides: tuple[str, str] = ("max", "min")
) -> dict[str, Floats]:
    return {
        name.format(sides[0]): np.maximum(signed, 0),
        name.format(sides[1]): np.maximum(-signed, 0),
    }


def binding_limits(
    network: Network, columns: dict[str, dict[str, Any]], is_secure: bool
) -> pyarrow.Table:
    """Ranked by the price of 0.01 per unit or radians, so that all kinds compare."""
    per_unit = {"p.u.": 1.0, "degree": np.degrees(1)}
    found, base = [], network.base_mva
    for table, own in columns.items():
        for column, (limit, unit) in _LIMITS[table].items():
            if column not in own:
                continue
            scale = per_unit.get(unit, base)
            for row in np.flatnonzero(own[column] * scale > _LEAST_PRICE * base).tolist():
                price = float(own[column][row])
                found.append(
                    (
                        element(network, CASE_TABLES[table], row),
                        limit,
                        price,
                        "$ per MWh" if unit == "MWh" else f"$/h per {unit}",
                        price * scale / 100,
                        row * network.state_count // len(own[column]),
                    )
                )
    found.sort(key=lambda entry: -entry[4])
    kinds = {"element": str, "limit": str, "price": float, "unit": str, "price_per_percent": float}
    listed: dict[str, Any] = {
        name: np.array([entry[place] for entry in found], kind)
        for place, (name, kind) in enumerate(kinds.items())
    }
    state = np.array([entry[-1] for entry in found], int)
    listed |= {"period": 1 + network.period_of_state[state]} if network.periods else {}
    listed |= {"contingency": contingency_labels(network)[state]} if is_secure else {}
    return arrow_columns.table(listed)
