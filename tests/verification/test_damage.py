"""Whatever part of a result is edited, deleted or pasted, `verify` gives an answer.

That is a failed claim or a clear error. The result may pass only if the part is one that `verify`
says it does not check, or one that the proofs do not need.
"""

import os
import random
import re
import shutil
from contextlib import suppress

import pytest

from distopf import InputError
from tests.secure import PJM
from tests.support import ROOT
from tests.verification.damage import damages
from tests.verification.saved import KINDS, of_an_older_format, saved

# Of about a thousand for each kind. With DISTOPF_ALL_DAMAGES=1 all are tried, in half an hour.
SAMPLE = None if os.environ.get("DISTOPF_ALL_DAMAGES") else 40
OLDER = {
    "1/tightened": PJM,
    "2_trusted/narrowed": "pglib_opf_case3_lmbd__api",
    "6/day": ROOT / "tests/io/format_version_6/battery.m",
}
PRICES = (
    r"\w+\.(mu_|lmp_|gap_blame|(reserve_)?price,)|binding_limits"
    r"|contingencies\.(limit|price_per|rank)"
)
NAMES = r"\w+\.(\w*name|area|zone|elements),|summary\.(case\.(name|path|sha256)|\w+\.source)"
RECORD = (
    r"iterations|summary\.(stop_reason|dispatch_source|polish_solver|diagnosis|method|backend|workers|clusters"
    r"|threads|bags|decomposition|noa|notes|seconds|usage|versions|security\.(binding|conflict"
    r"|rounds|intact_objective))"
)
# These pose or prove things, and `verify` works from what they say after the damage.
INPUTS = (
    r"certificate|bags|period_changes|summary\.(settings|case\.older_reading|horizon\.labels"
    r"|\w+\.by_zone)"
)
COPIES = r"solved\.m, deleted"
MAY_PASS = re.compile("|".join([PRICES, NAMES, RECORD, INPUTS, COPIES]))
# A weaker bound is true too, as is a figure that differs only by rounding, or no tolerance at all.
STILL_TRUE = re.compile(
    r"summary\.((lower_bound|gap|got|max_violation), pasted|absolute_tolerance, null)"
)


@pytest.mark.parametrize("kind", [*KINDS, *OLDER])
def test_damage_is_a_failed_claim_or_a_clear_error(tmp_path_factory, tmp_path, kind):
    parent = tmp_path_factory.getbasetemp()
    result = of_an_older_format(kind, OLDER[kind]) if kind in OLDER else saved(kind, parent)
    assert result.verify()
    every = list(damages(result, saved("plain" if kind == "secure day" else "secure day", parent)))
    random.Random(kind).shuffle(every)
    passing = []
    for name, damage in every[:SAMPLE]:
        damage(copy := result.copy(tmp_path))
        with suppress(InputError):
            passing += [name] * bool(copy.verify())
        shutil.rmtree(copy.folder)
    assert not [name for name in passing if not (MAY_PASS.match(name) or STILL_TRUE.match(name))]
