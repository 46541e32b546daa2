"""The limits that have a price, ranked."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from distopf.model.declaration import PricedLimit
from distopf.model.devices import DEVICES
from distopf.network.labels import CASE_TABLES, contingency_labels, element
from distopf.network.model import Network
from distopf.results import arrow_columns

# By table and column of multipliers. The devices declare the others.
_GRID_LIMITS = {
    "buses": {
        "mu_vmax": PricedLimit("upper voltage limit", "p.u."),
        "mu_vmin": PricedLimit("lower voltage limit", "p.u."),
    },
    "generators": {
        "mu_pmax": PricedLimit("upper P limit", "MW"),
        "mu_pmin": PricedLimit("lower P limit", "MW"),
        "mu_qmax": PricedLimit("upper Q limit", "MVAr"),
        "mu_qmin": PricedLimit("lower Q limit", "MVAr"),
    },
    "branches": {
        "mu_sf": PricedLimit("rating at the from end", "MVA"),
        "mu_st": PricedLimit("rating at the to end", "MVA"),
        "mu_angmax": PricedLimit("upper angle limit", "degree"),
        "mu_angmin": PricedLimit("lower angle limit", "degree"),
        "mu_vdiff": PricedLimit("voltage difference limit", "p.u."),
    },
}
_LEAST_PRICE = 1e-3  # below this, a multiplier is the interior-point method's residue


class _Binding(NamedTuple):
    element: str
    limit: str
    price: float
    unit: str
    price_per_percent: float
    state: int


def binding_limits(
    network: Network, columns: dict[str, dict[str, Any]], is_secure: bool
) -> pyarrow.Table:
    """Rank the limits by the price of 0.01 per unit or radians, so that all kinds compare."""
    ranked = sorted(_binding(network, columns), key=lambda limit: -limit.price_per_percent)
    listed: dict[str, Any] = {
        name: np.array([getattr(limit, name) for limit in ranked], kind)
        for name, kind in _Binding.__annotations__.items()
    }
    state = listed.pop("state")
    listed |= {"period": network.period_numbers[state]} if network.periods else {}
    listed |= {"contingency": contingency_labels(network)[state]} if is_secure else {}
    return arrow_columns.table(listed)


def _binding(network: Network, columns: dict[str, dict[str, Any]]) -> Iterator[_Binding]:
    base = network.base_mva
    for table, table_columns in columns.items():
        for column, limit in _priced_limits(table).items():
            prices = table_columns.get(column, np.zeros(0))
            per_unit = {"p.u.": 1.0, "degree": np.degrees(1)}.get(limit.unit, base)
            for row in np.flatnonzero(prices * per_unit > _LEAST_PRICE * base).tolist():
                yield _Binding(
                    element=element(network, CASE_TABLES[table], row),
                    limit=limit.words,
                    price=float(prices[row]),
                    unit="$ per MWh" if limit.unit == "MWh" else f"$/h per {limit.unit}",
                    price_per_percent=float(prices[row]) * per_unit / 100,
                    state=row * network.state_count // len(prices),
                )


def _priced_limits(table: str) -> dict[str, PricedLimit]:
    sources = (_GRID_LIMITS, *(device.PRICED_LIMITS for device in DEVICES))
    return {column: limit for source in sources for column, limit in source.get(table, {}).items()}
