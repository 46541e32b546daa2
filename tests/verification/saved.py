"""One saved result of each kind, and ways to alter a copy of it."""

import json
import shutil
from functools import cache

import pyarrow
from pyarrow import parquet

import distopf
from distopf.results.files import FORMAT_VERSION
from distopf.runtime import archive
from tests.days import with_battery
from tests.secure import PJM, two_rival_units
from tests.support import FAULTS, ROOT, overloaded_case9

FILES = FAULTS / "claims"
LISTED = {"contingency": ["=1+1", "b", "c", "d", "e"], "branch": [1, 3, 14, 5, 7]}
SKIPPING = {"skip_unsecurable": True}
KINDS = {
    "plain": (PJM, {}),
    "searched": (PJM, {"gap": 1e-4}),
    "bound only": (PJM, {"bound_only": True}),
    "dc": (PJM, {"model": "dc"}),
    "infeasible": (overloaded_case9(), {}),
    "infeasible dc": (overloaded_case9(), {"model": "dc"}),
    "soft": (overloaded_case9(), {"soft_limits": True}),
    "day": (with_battery(), {"periods": [0.7, 1, 0.9], "ramp": 0.2}),
    "secure": ("pglib_opf_case14_ieee", {"contingencies": LISTED, **SKIPPING}),
    "unsecurable": ("pglib_opf_case14_ieee", {"contingencies": LISTED}),
    "limits": (FAULTS / "limits.m", {"shed_price": 22, "periods": [1, 0.9]}),
    "conflict": (two_rival_units(), {"contingencies": "branches", "redispatch": 0.05, **SKIPPING}),
    "secure day": (
        FILES / "storage_outage.m",
        {"periods": [1, 0.95], "contingencies": "generators", "redispatch": 1, **SKIPPING},
    ),
}


class Saved:
    """A folder of results, and its case."""

    def __init__(self, case, folder):
        self.case, self.folder = distopf.read_case(case), folder

    def copy(self, parent):
        return Saved(self.case, shutil.copytree(self.folder, parent / "copy"))

    def verify(self, **options):
        return distopf.verify(self.case, self.folder, **options)

    def failures(self, **options):
        return [claim.text for claim in self.verify(**options).claims if not claim.holds]

    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    def certificate(self):
        return archive.unpack((self.folder / "certificate.npz").read_bytes(), "", FORMAT_VERSION)

    def edit_summary(self, edit):
        edit(summary := self.summary())
        (self.folder / "summary.json").write_text(json.dumps(summary))

    def edit_certificate(self, edit):
        edit(saved := self.certificate())
        version = saved.pop("format_version", FORMAT_VERSION)
        (self.folder / "certificate.npz").write_bytes(archive.pack(saved, version))

    def edit_table(self, stem, edit):
        edit(columns := parquet.read_table(self.folder / f"{stem}.parquet").to_pydict())
        parquet.write_table(pyarrow.table(columns), self.folder / f"{stem}.parquet")


def of_an_older_format(name, case):
    return Saved(case, ROOT / "tests" / "io" / f"format_version_{name}")


@cache
def saved(kind, parent):
    """It is solved once, so alter only a copy."""
    (case, settings), folder = KINDS[kind], parent / f"saved {kind}"
    distopf.solve(case, out=folder, **settings)
    return Saved(case, folder)
