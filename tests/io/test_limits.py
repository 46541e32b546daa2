"""Interfaces, reserves and prices of shedding: from cases, from tables, edited and saved."""

import numpy as np
import pytest
from scipy.io import savemat

import distopf
from distopf import InputError, read_case
from distopf.experiments.tiling import tiled
from distopf.io.case_settings import with_tables_as_set
from tests.limits import LIMITED_RING, USERFCNS
from tests.support import FAULTS, tables

RING = FAULTS / "claims" / "plain.m"


def rows(case, table):
    return distopf.Case.of(case).table(table).to_pylist()


def with_table(tmp_path, kind, text, case=RING, **more):
    (path := tmp_path / "limits.csv").write_text(text)
    return with_tables_as_set(read_case(case), distopf.Settings(**{f"{kind}_table": path}, **more))


def test_the_tables_of_a_case():
    case = read_case(USERFCNS)
    assert [
        (row["branches"], row["min_mw"], row["max_mw"]) for row in rows(case, "interfaces")
    ] == [
        ([-12, -14, -15, -36], -15, 25),
        ([15, 25, 26, -32], -10, 20),
    ]
    zones = [(row["generators"], row["required_mw"]) for row in rows(case, "reserves")]
    assert zones == [([1, 2, 3, 4, 5, 6], 60), ([5, 6], 20)]
    assert case.table("generators")["reserve_cost"].to_pylist() == [1.9, 2, 3, 4, 5, 5.5]


def test_offers_may_be_for_the_members_alone_and_lie_in_a_row():
    zone = {"reserves.zones": [[0, 1, 1]], "reserves.req": 9}
    full = zone | {"reserves.cost": [[0], [2], [3]], "reserves.qty": [[np.inf], [5], [6]]}
    short = zone | {"reserves.cost": [2, 3], "reserves.qty": [5, 6]}
    assert len({read_case(tables("case9") | given).fingerprint() for given in (full, short)}) == 1


def test_structs_of_a_mat_file_or_a_dictionary(tmp_path):
    flat, nested = tables(LIMITED_RING), {}
    for name, table in flat.items():
        struct, _, field = name.rpartition(".")
        (nested.setdefault(struct, {}) if struct else nested)[field] = table
    savemat(tmp_path / "case.mat", {"mpc": nested})
    expected = read_case(LIMITED_RING).fingerprint()
    assert read_case(tmp_path / "case.mat").fingerprint() == expected
    with pytest.raises(InputError, match="from 0, as PYPOWER does, or from 1"):
        read_case(nested)
    assert read_case(nested | {"if": nested["if"] | {"counted_from": 1}}).fingerprint() == expected


def test_pypower_counts_the_branches_of_an_interface_from_zero():
    from pypower.t.t_case30_userfcns import t_case30_userfcns

    case = t_case30_userfcns()
    case["if"]["counted_from"] = 0
    assert rows(read_case(case), "interfaces") == rows(read_case(USERFCNS), "interfaces")


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("if.map", [[1, 99]], "if.map row 1 names branch 99"),
        ("if.map", [[1, 0]], "names branch 0"),
        ("if.map", [[2, 1]], "limits interface 1, which has no branch"),
        ("if.lims", [[1, 5, 4]], "lower limit above its upper one"),
        ("if.lims", [[1, 0, 9], [1, 0, 8]], "row 2 repeats interface 1"),
        ("if.lims", [[1, np.nan, 9]], "has nan for MIN"),
        ("reserves.zones", [[1]], "has 1 columns, but gen has"),
        ("reserves.zones", [[1, 0.5, 1]], "may hold only 0 and 1"),
        ("reserves.req", [[1], [2]], "has 2 values, but there are 1 rows in reserves.zones"),
        ("reserves.req", np.inf, "reserves.req row 1 is inf"),
        ("reserves.cost", [], "reserves.cost has 0 values"),
        ("reserves.cost", [1, -2, 3], "reserves.cost row 2 is -2"),
        ("reserves.qty", np.ones((3, 3)), "must be one column"),
        ("shed_prices", [[5]], "has 1 rows, but bus has"),
    ],
)
def test_a_faulty_field_is_named(field, value, message):
    with pytest.raises(InputError, match=message):
        read_case(tables(LIMITED_RING) | {field: value})


def test_edited_limits_are_saved_whole(tmp_path):
    case = read_case("case9").added("interfaces", name="It's", branches=[2, -9], max_mw=50)
    case = case.added("reserves", name="North", generators=[1, 3], load_share=0.1)
    case = case.added("generators", bus=5, pmax_mw=50, c1=30, reserve_cost=4)
    case = case.changed("reserves", "North", generators=[1, 4]).changed("buses", 5, shed_price=90)
    case = case.changed("generators", 1, reserve_max_mw=10).added("buses", bus=10, in_service=False)
    case.save(tmp_path / "edited.m")
    again = read_case(tmp_path / "edited.m")
    assert again.fingerprint() == case.fingerprint()
    assert all(
        rows(again, name) == rows(case, name) for name in ("interfaces", "reserves", "buses")
    )
    held = distopf.solve(again).generators["reserve_mw"].to_numpy()
    assert held == pytest.approx([10, 0, 0, 21.5], abs=1e-3)


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("interfaces", {"max_mw": 5}, "needs branches"),
        ("interfaces", {"branches": [1, -1]}, "different branch rows"),
        ("interfaces", {"branches": [10]}, "from 1 to 9"),
        ("reserves", {"generators": [0]}, "from 1 to 3"),
        ("reserves", {"generators": [1], "required_mw": -1}, "at least 0"),
    ],
)
def test_a_faulty_edit_is_named(table, columns, message):
    with pytest.raises(InputError, match=message):
        read_case("case9").added(table, **columns)


def test_tables_pose_what_the_fields_do(tmp_path):
    interfaces = "interface,branch,direction,min_mw,max_mw\nExport,1,,-100,120\nExport,4,-1,,\n"
    case = with_table(tmp_path, "interface", interfaces, LIMITED_RING, interfaces=False)
    reserves = "zone,required_mw,generator,cost,max_mw\nAll,60,1,1,40\nAll,,2,3,40\nAll,,3,5,40\n"
    case = with_table(tmp_path, "reserve", reserves, case, reserves=False)
    assert case.fingerprint() == read_case(LIMITED_RING).fingerprint()


def test_a_table_of_offers_alone_goes_with_a_share(tmp_path):
    case = with_table(tmp_path, "reserve", "generator,cost\n2,7\n", reserve_share=0.1)
    assert [row["reserve_cost"] for row in rows(case, "generators")][:2] == [0, 7]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (
            "interface",
            "interface,branch,max_mw\nA,1,5\nA,2,6",
            "line 3: max_mw is 6, but 5 in line 2",
        ),
        ("interface", "interface,branch,max_mw\nA,1,5\nA,1,", "line 3: branch row 1 is in 'A'"),
        ("interface", "interface,branch,max_mw\nA,1,5\na,2,", "line 3: spells the interface"),
        ("interface", "interface,branch,max_mw\nA,1,", "needs a min_mw or a max_mw"),
        ("interface", "interface,branch,max_mw\nA,,5", "has no branch"),
        ("interface", "interface,branch,direction,max_mw\nA,1,2,5", "direction must be 1 or -1"),
        ("interface", "interface,branch,max_mw\nExport,1,5", "already has the interface"),
        ("reserve", "zone,generator\nA,1", "needs a required_mw or a load_share"),
        ("reserve", "zone,required_mw\nA,1", "has no generator"),
        ("reserve", "zone,generator,required_mw\n,1,5", "line 2: gives required_mw but no zone"),
        ("reserve", "generator,cost\n1,-5", "line 2: cost must be at least 0"),
        ("reserve", "generator,cost\n1,5\n1,6", "line 3: cost is 6, but 5 in line 2"),
        ("reserve", "generator,cost\n9,5", "line 2: generator 9 is none of"),
        ("reserve", "generator,cost\n1,", "but no zone, cost or max_mw"),
    ],
)
def test_a_faulty_table_names_its_line(tmp_path, kind, text, message):
    with pytest.raises(InputError, match=message):
        with_table(tmp_path, kind, text + "\n", LIMITED_RING)


def test_offers_without_a_zone_are_refused(tmp_path):
    with pytest.raises(InputError, match="there is no reserve zone"):
        with_table(tmp_path, "reserve", "generator,cost\n1,5\n")


def test_each_copy_of_a_tiled_grid_has_its_own_limits():
    case = read_case(LIMITED_RING).changed("reserves", 1, load_share=0.02)
    twice = distopf.solve(tiled(case, 2))
    assert twice.objective == pytest.approx(2 * distopf.solve(case).objective, rel=1e-6)
    assert (len(twice.interfaces), len(twice.reserves)) == (2, 2)
