"""Results of older format versions, brought up to today's. Later keys have defaults."""

from typing import Any

import pyarrow


def migrate_version_1(
    summary: dict[str, Any], bag_table: pyarrow.Table | None, certificate: dict[str, Any]
) -> None:
    if bag_table is not None:
        largest = max(map(len, bag_table["buses"].to_pylist()))
        kind = summary["settings"]["bags"]
        summary["decomposition"] = {"kind": kind, "cap": None, "largest_bag": largest}
    for proof in (certificate, (certificate.get("tightening") or {}).get("proof")):
        if proof:
            proof["whole_grid_paths"] = True
