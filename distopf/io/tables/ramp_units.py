"""Ramp columns that seem to hold MW per minute, as those of RTS-GMLC do."""

from collections.abc import Iterator

from distopf.io.tables.columns import column_number
from distopf.network.model import Network


def note_on_ramp_units(case: Network, column: str, flag: str) -> Iterator[str]:
    """In MATPOWER's units, a unit moves three times as far in `RAMP_30` as in `RAMP_10`."""
    gen = case.source.tables["gen"]
    per_minute, in_10, in_30 = (
        gen[:, column_number("gen", name)] for name in ("RAMP_AGC", "RAMP_10", "RAMP_30")
    )
    if (in_30 > 0).any() and (in_10 == in_30).all() and (per_minute == in_30).all():
        minutes = column.removeprefix("RAMP_")
        yield (
            f"RAMP_AGC, RAMP_10 and RAMP_30 are equal, so all seem to hold MW per minute, as in "
            f"RTS-GMLC. {column} is still read as MW in {minutes} minutes, which is then "
            f"{minutes} times too tight; {flag} sets another limit."
        )
