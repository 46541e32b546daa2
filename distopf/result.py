"""What a solve returns. `docs/results.md` describes each field and column."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import pyarrow

TABLES = (
    "buses",
    "generators",
    "branches",
    "dc_lines",
    "binding_limits",
    "bag_table",
    "iterations",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The keys of `summary.json` as attributes, with None for what is unknown, and the tables."""

    status: str
    stop_reason: str = field(repr=False)
    objective: float | None
    lower_bound: float | None
    gap: float | None
    got: float | None = field(repr=False)
    absolute_tolerance: float | None = field(default=None, repr=False)
    max_violation: float | None
    dispatch_source: str | None = field(repr=False)
    model: str
    soft_limits: bool = field(repr=False)
    diagnosis: dict[str, Any] | None = field(repr=False)
    method: str
    backend: str
    workers: int = field(repr=False)
    clusters: int = field(repr=False)
    threads: int = field(default=1, repr=False)
    bags: int = field(repr=False)
    decomposition: dict[str, Any] | None = field(default=None, repr=False)
    noa: dict[str, Any] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    usage: dict[str, Any] = field(repr=False)
    notes: list[str] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    case: dict[str, Any] = field(repr=False)

    buses: pyarrow.Table | None = field(default=None, repr=False)
    generators: pyarrow.Table | None = field(default=None, repr=False)
    branches: pyarrow.Table | None = field(default=None, repr=False)
    dc_lines: pyarrow.Table | None = field(default=None, repr=False)
    binding_limits: pyarrow.Table | None = field(default=None, repr=False)
    bag_table: pyarrow.Table | None = field(default=None, repr=False)
    iterations: pyarrow.Table | None = field(default=None, repr=False)
    _certificate: dict[str, Any] | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        """Everything but the tables."""
        return {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.name not in (*TABLES, "_certificate")
        }

    def to_pandas(self) -> dict[str, Any]:
        """Each table that the result has, as a pandas DataFrame."""
        return {
            name: table.to_pandas() for name in TABLES if (table := getattr(self, name)) is not None
        }

    def _repr_html_(self) -> str:
        from distopf.report.markup import overview

        return overview(self)
