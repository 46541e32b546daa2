"""Results of format version 6 whose input is read otherwise today, beside those of version 7."""

import shutil

import pytest

import distopf
from distopf.old_formats.corrections import GOES_ON_AS_READ_BEFORE
from tests.faults.tables import nets
from tests.support import FAULTS, ROOT
from tests.verification.saved import of_an_older_format

pytestmark = pytest.mark.filterwarnings("ignore")
SKIPPING = {"contingencies": "generators", "redispatch": 1, "skip_unsecurable": True}
STUDIES = {  # the paths are as they were given, in `tests/faults`
    "solar": (nets.solar(twin=False), {"periods": "tables/solar_scale.csv"}),
    "circuits": (nets.double_line(twin=False, ring=True), {"contingencies": "branches"}),
    "sections": ("tables/sections.m", {"contingencies": "tables/sections.csv"}),
    "quarters": ("tables/grid.m", {"periods": "tables/quarters.csv", "ramp": 0.4}),
    "degree_20": ("claims/degree_20.m", {"model": "dc"}),
    "storage_outage": ("claims/storage_outage.m", {"periods": "claims/two_hours.csv", **SKIPPING}),
    "numbered": ("tables/grid_numbered.m", {"cost_table": "tables/costs.csv"}),
}
RIGHT = {"solar": 2425.65, "circuits": 2078.87, "sections": 3018.56, "quarters": 1955.24}
RIGHT |= {"degree_20": 5861.62, "storage_outage": 7669.52}


@pytest.fixture(autouse=True)
def among_the_inputs(monkeypatch):
    monkeypatch.chdir(FAULTS)


def resumed(version, name, tmp_path):
    case, settings = STUDIES[name]
    out = shutil.copytree(ROOT / f"tests/io/format_version_{version}" / name, tmp_path / "out")
    result = distopf.solve(case, out=out, resume=True, **settings)
    assert any(note.startswith("Resumed") for note in result.notes) and distopf.verify(case, out)
    return result


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("solar", "periods change fixed generation with the load"),
        ("circuits", "the circuits of a parallel line are lost together"),
        ("sections", "outages that cut off only empty buses are not enforced"),
        ("quarters", "do not have the order or the length that their labels give"),
        ("degree_20", "'optimal' rests on an older release's absolute tolerance"),
        ("storage_outage", "if ramps and stored energy let each be secured"),
        ("numbered", "it read what is refused today"),
    ],
)
def test_an_older_result_verifies_with_its_doubt_named_but_not_strictly(name, doubt):
    result = of_an_older_format(f"6_reading/{name}", STUDIES[name][0])
    assert str(result.verify()).endswith("verified, except for the steps taken on trust.")
    (failure,) = result.failures(strict=True)
    assert failure.startswith("not taken on trust") and doubt in failure


def test_an_older_result_is_not_of_a_table_that_is_read_otherwise_today():
    result = of_an_older_format("6_reading/quarters", "tables/grid.m")
    assert not result.verify(periods="tables/quarters.csv")


@pytest.mark.parametrize("name", ["solar", "circuits", "sections", "quarters", "numbered"])
def test_an_older_checkpoint_goes_on_with_its_own_problem_and_says_so(tmp_path, name):
    saved = distopf.read_result(ROOT / "tests/io/format_version_6_reading" / name)
    result = resumed("6_reading", name, tmp_path)
    assert result.objective == pytest.approx(saved.objective)
    assert GOES_ON_AS_READ_BEFORE in result.notes


def test_an_older_checkpoints_false_infeasibility_is_corrected(tmp_path):
    result = resumed("6_reading", "storage_outage", tmp_path)
    assert result.objective == pytest.approx(RIGHT["storage_outage"], abs=0.01)


@pytest.mark.parametrize("name", RIGHT)
def test_results_of_format_version_7_verify_strictly_and_resume(tmp_path, name):
    case, settings = STUDIES[name]
    tables = {key: settings[key] for key in ("periods", "contingencies") if key in settings}
    assert of_an_older_format(f"7/{name}", case).verify(strict=True, **tables)
    if "model" not in settings:
        assert resumed(7, name, tmp_path).objective == pytest.approx(RIGHT[name], abs=0.01)


@pytest.mark.parametrize(
    ("folder", "case", "is_proved"),
    [
        ("1/tightened", "pglib_opf_case5_pjm", True),
        ("1_star/solved", "pglib_opf_case14_ieee__sad", True),
        ("2/tightened", "pglib_opf_case5_pjm", True),
        ("2/small", "pglib_opf_case30_ieee", True),
        ("2_trusted/narrowed", "pglib_opf_case3_lmbd__api", False),
        ("3/plain", "pglib_opf_case5_pjm", True),
        ("6/tightened", "pglib_opf_case14_ieee", True),
    ],
)
def test_strict_passes_the_older_results_whose_bound_is_proved(folder, case, is_proved):
    assert bool(of_an_older_format(folder, case).verify(strict=True)) == is_proved
