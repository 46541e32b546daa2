"""A case as tables, its changed copies, and saving it."""

import numpy as np
import pytest

import distopf
from distopf import InputError, read_case
from tests.io.samples import RAW
from tests.support import FAULTS, pypower_opf, tables

CASE = read_case("case9")


def test_the_tables_are_in_engineering_units():
    frames = CASE.to_pandas()
    assert frames["buses"].loc[5, ["pd_mw", "qd_mvar", "base_kv"]].tolist() == [90, 30, 345]
    assert frames["generators"].loc[3, ["bus", "pmax_mw"]].tolist() == [3, 270]
    assert frames["branches"].loc[1, ["x_ohm", "rating_mva", "tap"]].tolist() == pytest.approx(
        [0.0576 * 345**2 / 100, 250, 1]
    )
    assert frames["costs"].loc[1, ["c2", "c1", "c0"]].tolist() == [0.11, 5, 150]
    assert read_case("case30pwl").table("costs")["points"][0].as_py()[:2] == [[0, 0], [12, 144]]
    assert isinstance(CASE, distopf.Network) and CASE.table("dc_lines").num_rows == 0


def test_edits_pose_the_problem_that_the_same_edits_of_matpowers_tables_do():
    before = CASE.fingerprint()
    edited = (
        CASE.changed("buses", pd_mw=lambda load: 1.1 * load)
        .changed("buses", [5, 7], qd_mvar=[40, 20], vm_max_pu=1.05)
        .changed("branches", 3, in_service=False)
        .changed("branches", 7, rating_mva=100)
        .changed("costs", 1, c1=9)
        .added("buses", bus=20, base_kv=345, pd_mw=10)
        .added("branches", to_bus=20, x_ohm=119.025, from_bus=9)
        .added("generators", bus=20, pmax_mw=50, qmin_mvar=-9, qmax_mvar=9, c1=20, name="New")
    )
    case = tables("case9")
    case["bus"][:, 2] *= 1.1
    case["bus"][[4, 6], 3], case["bus"][[4, 6], 11] = (40, 20), 1.05
    case["branch"][2, 10], case["branch"][6, 5], case["gencost"][0, 5] = 0, 100, 9
    for name, row in {
        "bus": [20, 1, 10, 0, 0, 0, 1, 1, 0, 345, 1, 1.1, 0.9],
        "branch": [9, 20, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360],
        "gen": [20, 0, 0, 9, -9, 1, 100, 1, 50, *[0] * 12],
        "gencost": [2, 0, 0, 3, 0, 20, 0],
    }.items():
        case[name] = np.vstack([case[name], row])
    result = distopf.solve(edited)
    assert edited.fingerprint() == read_case(case).fingerprint()
    assert result.objective == pytest.approx(pypower_opf(case)["f"], rel=1e-6)
    assert result.generators["name"][3].as_py() == "New" and CASE.fingerprint() == before


def test_rows_by_name_by_mask_and_by_a_frames_index():
    case = read_case("case_RTS_GMLC")
    buses = case.to_pandas()["buses"]
    assert case.changed("buses", "ARNOLD", pd_mw=1).to_pandas()["buses"].pd_mw[114] == 1
    doubled = case.changed("buses", buses.area == 2, pd_mw=2 * buses.pd_mw.sort_values())
    assert (doubled.to_pandas()["buses"].pd_mw == buses.pd_mw * (1 + (buses.area == 2))).all()
    assert case.notes[0] in doubled.notes


def test_costs_of_every_kind():
    case = CASE.changed("costs", 1, points=[(0, 0), (100, 900), (250, 4000)])
    case = case.changed("costs", 2, polynomial=[1e-4, 0, 5, 7]).changed("reactive_costs", 3, c2=0.2)
    case = case.added("generators", bus=5, pmax_mw=1, pmin_mw=1, c0=3)
    result = distopf.solve(case)
    (p1, p2, p3, _), q3 = (
        result.generators["pg_mw"].to_pylist(),
        result.generators["qg_mvar"][2].as_py(),
    )
    each = (
        np.interp(p1, [0, 100, 250], [0, 900, 4000]),
        1e-4 * p2**3 + 5 * p2 + 7,
        0.1225 * p3**2 + p3 + 335,
    )
    assert result.objective == pytest.approx(sum(each) + 0.2 * q3**2 + 3)


def test_a_case_without_costs_gets_them_all_at_once():
    case = read_case(FAULTS / "open_winding.raw")
    with pytest.raises(InputError, match="generator rows 2 need one too"):
        case.changed("costs", 1, c1=10)
    assert distopf.solve(case.changed("costs", c1=1)).objective == pytest.approx(122.9334)


def test_a_new_dc_line_and_a_current_rating():
    case = CASE.added("dc_lines", from_bus=2, to_bus=5, pmin_mw=20, pmax_mw=20, loss_share=0.1)
    result = distopf.solve(case.changed("branches", 1, current_rating_mva=50))
    assert (
        result.dc_lines["pt_mw"][0].as_py(),
        result.branches["loading"][0].as_py(),
    ) == pytest.approx((18, 1))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: CASE.changed("busses", 5, pd_mw=1), "did you mean buses"),
        (lambda: CASE.changed("buses", 5, p_mw=1), "did you mean pd_mw"),
        (lambda: CASE.changed("buses", 55, pd_mw=1), "buses has no bus 55"),
        (lambda: CASE.changed("generators", 0, pmax_mw=1), "counted from 1 to 3"),
        (lambda: CASE.changed("generators", "x", pmax_mw=1), "no name 'x'"),
        (
            lambda: CASE.changed("generators", name="x").changed("generators", "x", pmax_mw=99),
            "several",
        ),
        (lambda: CASE.changed("generators", 2, pmax_mw=1), r"\(edited\): gen row 2 has PMIN above"),
        (lambda: CASE.changed("generators", 2, bus=77), "names bus 77"),
        (lambda: CASE.changed("generators", pmax_mw=[1, 2]), "2 values for 3 rows"),
        (lambda: CASE.changed("generators", [True], pmax_mw=99), "1 values for 3 rows"),
        (lambda: CASE.changed("buses", 5, pd_mw="9"), "bus 5: pd_mw must be a number"),
        (lambda: CASE.changed("buses", 5, pd_mw=np.nan), "must be a number"),
        (lambda: CASE.changed("buses", 5, bus=6), "keeps its number"),
        (lambda: CASE.changed("branches", 1, in_service="no"), "True or False"),
        (lambda: CASE.changed("branches", 1, rating_mva=0), "infinite for none"),
        (lambda: CASE.changed("costs", 1, c2=-1), "concave"),
        (lambda: CASE.changed("costs", 1, points=[1, 2]), "pairs"),
        (lambda: CASE.added("buses", bus=5), "repeats bus number 5"),
        (lambda: CASE.added("generators", bus=5, pmax_mw=9), "needs a cost"),
        (lambda: CASE.added("generators", bus=5, pmax_mw=np.ones(2), c1=1), "pmax_mw must be"),
        (lambda: CASE.added("branches", from_bus=1, to_bus=2), "needs x_pu or x_ohm"),
        (lambda: CASE.save("case.raw"), r"as a \.m file"),
    ],
)
def test_a_wrong_edit_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        edit()


@pytest.mark.parametrize(
    "source", ["case_RTS_GMLC", "t_auction_case", FAULTS / "switch_table.m", None]
)
def test_a_saved_case_reads_back_the_same(tmp_path, source):
    (tmp_path / "grid.raw").write_text(RAW)
    hostile = "Ł'%]}; mpc.baseMVA = 1; ... %column_names% bus"
    case = read_case(source or tmp_path / "grid.raw").changed("generators", 1, name=hostile)
    case.save(tmp_path / "new folder/1 grid.m")
    again = read_case(tmp_path / "new folder/1 grid.m")
    assert (again.fingerprint(), again.source.names) == (case.fingerprint(), case.source.names)
    assert all(again.table(name) == case.table(name) for name in ("buses", "branches", "costs"))
