"""What a solve returns. `docs/results.md` describes each field and column."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import pyarrow

from distopf.results.description import summary_html
from distopf.results.summary import Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Summary):
    """The keys of `summary.json` as attributes, with None for what is unknown, and the tables."""

    buses: pyarrow.Table | None = field(default=None, repr=False)
    generators: pyarrow.Table | None = field(default=None, repr=False)
    branches: pyarrow.Table | None = field(default=None, repr=False)
    dc_lines: pyarrow.Table | None = field(default=None, repr=False)
    storage: pyarrow.Table | None = field(default=None, repr=False)
    interfaces: pyarrow.Table | None = field(default=None, repr=False)
    reserves: pyarrow.Table | None = field(default=None, repr=False)
    periods: pyarrow.Table | None = field(default=None, repr=False)
    period_changes: pyarrow.Table | None = field(default=None, repr=False)
    contingencies: pyarrow.Table | None = field(default=None, repr=False)
    contingency_buses: pyarrow.Table | None = field(default=None, repr=False)
    contingency_generators: pyarrow.Table | None = field(default=None, repr=False)
    contingency_changes: pyarrow.Table | None = field(default=None, repr=False)
    binding_limits: pyarrow.Table | None = field(default=None, repr=False)
    bag_table: pyarrow.Table | None = field(default=None, repr=False)
    iterations: pyarrow.Table | None = field(default=None, repr=False)
    _certificate: dict[str, Any] | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        """Return everything but the tables."""
        values = {key.name: getattr(self, key.name) for key in fields(Summary)}
        return values | {"status": str(self.status)}

    def to_pandas(self) -> dict[str, Any]:
        """Return each table that the result has, as a pandas DataFrame."""
        return {name: table.to_pandas() for name, table in tables_of(self).items()}

    def to_pandapower(self, net: Any) -> Any:
        """Return a copy of the solved pandapower network, with its `res_*` tables filled in."""
        from distopf.results.pandapower_tables import with_results

        return with_results(net, self, {name: getattr(self, name) for name in TABLES})

    def _repr_html_(self) -> str:
        return summary_html(self, tables_of(self))


TABLES = tuple(member.name for member in fields(Result) if member.type == "pyarrow.Table | None")


def tables_of(result: Result) -> dict[str, pyarrow.Table]:
    """Return the tables that a result has, by name."""
    return {name: table for name in TABLES if (table := getattr(result, name)) is not None}
