"""Operating points that have passed the independent check."""

from dataclasses import dataclass
from typing import Any

from distopf.arrays import Floats
from distopf.network.model import OperatingPoint


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A feasible operating point of the energised network."""

    point: OperatingPoint
    multipliers: dict[str, Floats] | None  # by variable and constraint family
    cost: float
    source: str  # where the search for it started

    @classmethod
    def unpacked(cls, saved: dict[str, Any]) -> "Dispatch":
        """The reverse of `asdict`."""
        return cls(**saved | {"point": OperatingPoint(**saved["point"])})


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Changes of loads and limits, and a dispatch of the network with those changes."""

    changes: list[dict[str, Any]]
    dispatch: Dispatch
