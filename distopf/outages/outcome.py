"""What is found out about one outage. Points have all the case's rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from distopf.network.model import OperatingPoint


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of a test against one dispatch: the state after the outage, or the nearest to one."""

    kept: OperatingPoint | Callable[[], OperatingPoint]  # or, once written, how to read it
    is_secured: bool  # it has passed the check, links included
    shortfall: float  # in per unit; if it is secured, its largest violation
    cause: str  # the limit that is broken most

    @property
    def point(self) -> OperatingPoint:
        return self.kept() if callable(self.kept) else self.kept


@dataclass(frozen=True, eq=False)
class Ruling:
    """Whether any dispatch could secure it. With no witness and no proof, it is unresolved."""

    witness: OperatingPoint | None = None  # of the intact state and that outage alone
    proof: list[dict[str, Any]] | None = None  # that they have no dispatch, as a packed tree
    changes: list[dict[str, Any]] = field(default_factory=list)  # that would give them one
    # Whether all periods stand in for the intact state, with their ramps and stored energy.
    is_over_horizon: bool = False
