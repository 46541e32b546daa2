"""PSS/E RAW files."""

import random

import numpy as np
import pytest

import distopf
from distopf import InputError, read_case
from distopf.io.cases import locate_case
from tests.io.samples import RAW
from tests.support import FAULTS, is_verified

BUSES = ["1,'A',230,3{}", "2,'B',115,1{}", "3,'C',115,1{}"]
LOAD, UNIT = "3,'1',1,1,1,80,20", "1,'1',0,0,150,-150"


def read(tmp_path, text):
    (tmp_path / "grid.raw").write_text(text)
    return read_case(tmp_path / "grid.raw")


def small(transformer, after_transformers="", load=LOAD):
    """Revision 33: a unit, a transformer, a line and a load."""
    buses = "\n".join(own.format("") for own in BUSES)
    line = "2,3,'1',0.01,0.1"
    sections = (buses, load, "", UNIT, line, transformer)
    body = "".join(f"{own}\n0\n".lstrip() for own in sections)
    return f"0,100,33\n\n\n{body}{after_transformers}Q\n"


PLAIN = "1,2,0,'1',1,1,1,0.002,-0.01\n0.004,0.08\n1.05\n1.0"


@pytest.mark.parametrize(
    ("name", "losses"), [("open_winding", 2.9334), ("bare_section_ends", 1.0544)]
)
def test_windings_have_their_status_and_sections_their_order(name, losses):
    assert round(distopf.solve(FAULTS / f"{name}.raw", objective="loss").objective, 4) == losses


@pytest.mark.parametrize(("status", "closed"), [*enumerate(["000", "111", "101", "110", "011"])])
def test_each_status_of_a_three_winding_transformer(tmp_path, status, closed):
    text = (FAULTS / "open_winding.raw").read_text().replace("'T', 3,", f"'T', {status},")
    case = read(tmp_path, text)
    assert "".join(f"{own:d}" for own in case.branches.in_service[2:]) == closed
    assert distopf.solve(case, objective="loss").status == "optimal"


def test_the_state_that_psse_solved_balances_at_every_bus(tmp_path):
    """Siemens' sample case, of revision 30, without the two devices that are refused."""
    text = (locate_case("t_case9_opf").parent / "t_psse_case3.raw").read_text()
    with pytest.raises(
        InputError, match=r"(?s)FACTS device '2' has a series.*multi-terminal DC line '1'"
    ):
        read(tmp_path, text)
    case = read(
        tmp_path, text.replace(" 1, 4, 5, 4, 1,", " 1, 4, 5, 4, 0,").replace("155,1, ", "155,0, ")
    )
    bus, gen, lines = (case.source.tables[name] for name in ("bus", "gen", "dcline"))
    (level, across), (near, far) = case.branches.end_admittances(), case.branches.end_buses()
    level, across = np.tile(case.branches.in_service, 2) * np.array([level, across])
    voltage = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))
    for star in set(near[across != 0]) & set(np.flatnonzero(bus[:, 11] == 1.5)):
        legs = near == star
        voltage[star] = across[legs] @ voltage[far[legs]] / (level + across)[legs].sum()
    left = -case.buses.load - case.buses.shunt.conj() * abs(voltage) ** 2
    current = level * voltage[near] + across * (voltage[near] - voltage[far])
    np.subtract.at(left, near, voltage[near] * current.conj())
    np.add.at(left, case.generators.bus[: len(gen)], gen[:, 7] * (gen[:, 1] + 1j * gen[:, 2]) / 100)
    left = dict(zip(case.buses.number.tolist(), 100 * left, strict=True))

    with_converters = {153, 155, 203, 205, 212, 213, 301, 401, 402, 3005, 3008, 3021, 3022}
    unresolved = {3006}  # a line of 1e-4 p.u. joins it to 153, and the file has five digits
    assert {
        number for number, power in left.items() if abs(power) > 1
    } == with_converters | unresolved
    assert left[301].real == pytest.approx(lines[:2, 9].sum(), abs=0.2)
    assert -lines[:2, 12].sum() < left[301].imag < -lines[:2, 11].sum()
    for line in lines[:2]:
        assert -left[line[1]].real == pytest.approx(
            line[9] * (1 - line[16]), abs=1.7
        )  # X has 3 digits
        assert -line[14] < left[line[1]].imag < -line[13]
    pieces = lines[2:][lines[2:, 0] == lines[2, 0]]
    flows = np.clip(left[3005].real - pieces[0, 10] * np.arange(len(pieces)), 0, pieces[0, 10])
    vsc_loss = pieces[:, 15].sum() + pieces[:, 16] @ flows
    assert vsc_loss == pytest.approx((left[3005] + left[3008]).real, abs=0.15)


RATES = ",".join(["90"] + ["0"] * 11)
WINDING = "1.05,0,0,{},0,0,{}1.1,0.9,1.1,0.9,33,1"
REVISIONS = {
    # The end of a bus record, the lines, a winding, the correction table and the switched shunt.
    30: (
        ",0,0,1,1,1,0,1",
        "0.02,90",
        WINDING.format("90,0,0", ""),
        "1,1,1,1.1,2",
        "3,1,1,1,0,100,' ',9",
    ),
    31: (
        ",1,1,1,1,0",
        "0.02,90",
        WINDING.format("90,0,0", ""),
        "1,1,1,1.1,2",
        "3,1,1,1,0,100,' ',9",
    ),
    32: (
        ",1,1,1,1,0",
        "0.02,90",
        WINDING.format("90,0,0", ""),
        "1,1,1,1.1,2",
        "3,1,0,1,1,1,0,100,' ',9",
    ),
    34: (
        "",
        f"0.02,' ',{RATES}",
        WINDING.format(RATES, ""),
        "1,1,1,0,1.1,2,0,0,0,0",
        "3,1,0,1,1,1,0,100,' ',9",
    ),
    35: (
        "",
        f"0.02,' ',{RATES}",
        WINDING.format(RATES, "0,"),
        "1,1,1,0,1.1,2,0,0,0,0",
        "3,'1',1,0,1,1,1,0,0,100,' ',9",
    ),
}
REVISIONS[33] = REVISIONS[32]


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("revision", sorted(REVISIONS))
def test_every_revision_gives_the_same_grid(tmp_path, revision, separator):
    bus_end, line, winding, table, shunt = REVISIONS[revision]
    sections = [
        *[""] * (revision >= 34),
        "\n".join(own.format(bus_end) for own in BUSES),
        LOAD,
        *[""] * (revision >= 31),
        UNIT,
        f"2,3,'1',0.01,0.1,{line}",
        *[""] * (revision >= 34),
        f"1,2,0,'1'\n0,0.08\n{winding}\n1",
        *["", "", ""],
        *([shunt, table, *[""] * 6] if revision == 30 else [table, *[""] * 6, shunt]),
    ]
    header = "0,100 / PSS/E-30.3" if revision == 30 else f"0,100,{revision}"
    text = f"{header}\n\n\n" + "".join(f"{own}\n0 / END OF BUS DATA\n".lstrip() for own in sections)
    expected = {
        "version": "2",
        "baseMVA": 100,
        "bus": [
            [n, kind, *load, 0, bs, 1, 1, 0, 1, 1, 1.1, 0.9]
            for n, kind, load, bs in [(1, 3, (0, 0), 0), (2, 1, (0, 0), 0), (3, 1, (80, 20), 9)]
        ],
        "gen": [[1, 0, 0, 150, -150, 1, 100, 1, 9999, -9999]],
        "branch": [
            [2, 3, 0.01, 0.1, 0.02, 90, 0, 0, 0, 0, 1],
            [1, 2, 0, 0.12, 0, 90, 0, 0, 1.05, 0, 1],
        ],
    }
    assert (
        read(tmp_path, text.replace(",", separator)).fingerprint()
        == read_case(expected).fingerprint()
    )


@pytest.mark.parametrize(
    "transformer",
    [
        "1,2,0,'1',2,1,1,0.002,-0.01\n0.004,0.08\n241.5\n115",
        "1,2,0,'1',3,2,1,0.002,-0.01\n0.002,0.04,50\n1.0,241.5\n1.0,0",
        f"1,2,0,'1',1,3,2,200000,{2 * abs(0.002 + 0.01j)}\n100000,{abs(0.002 + 0.04j)},50\n1.05\n1",
        "1,2,0,'1',1,1,1,0.002,-0.01\n0.001,0.02\n2.1\n2.0",
    ],
)
def test_the_units_of_a_transformer(tmp_path, transformer):
    assert (
        read(tmp_path, small(transformer)).fingerprint()
        == read(tmp_path, small(PLAIN)).fingerprint()
    )


def test_a_phase_shifter_is_corrected_by_its_angle(tmp_path):
    shifter = "1,2,0,'1'\n0,0.1\n1,0,15,0,0,0,3,0,30,-30,0,0,33,7\n1"
    case = read(tmp_path, small(shifter, "0\n0\n0\n7,-30,1.4,0,1,30,1.2\n0\n"))
    assert case.branches.impedance[1] == pytest.approx(0.11j)
    with pytest.raises(InputError, match="line 17: the file has no impedance correction table 7"):
        read(tmp_path, small(shifter))


def test_a_constant_admittance_load_follows_the_voltage(tmp_path):
    result = distopf.solve(
        read(tmp_path, small(PLAIN, load="3,'1',1,1,1,10,0,0,0,60,-20")), objective="loss"
    )
    vm, line = result.buses["vm_pu"][2].as_py(), result.branches.to_pylist()[0]
    assert vm < 0.95 and (-line["pt_mw"], -line["qt_mvar"]) == pytest.approx(
        (10 + 60 * vm**2, 20 * vm**2)
    )


def test_a_leg_of_zero_impedance_keeps_its_tap_and_its_rating(tmp_path):
    windings = "1.0\n1.04,0,3,{}\n1.0"
    text = small("1,2,3,'1'\n0.001,0.1,100,0.002,0.2,100,0.003,0.3,100\n" + windings)
    case, twin = (
        read(tmp_path, text.format(35)),
        read(tmp_path, text.format(35).replace("0.3,", "0.299998,")),
    )
    result, expected = (distopf.solve(own, objective="loss") for own in (case, twin))
    assert case.branches.impedance[2] == 0 and result.status == expected.status == "infeasible"
    result = distopf.solve(read(tmp_path, text.format(90)), objective="loss")
    expected = distopf.solve(twin.changed("branches", 3, rating_mva=90), objective="loss")
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(expected.objective, rel=1e-4),
    )


def test_a_file_with_every_kind_of_record(tmp_path):
    case = read(tmp_path, RAW)
    with pytest.raises(InputError, match=r"--cost-table .* --objective loss"):
        distopf.solve(case)
    (tmp_path / "costs.csv").write_text("bus;c1\n1;10,5\n3;90\n")
    result = distopf.solve(case, cost_table=tmp_path / "costs.csv", gap=1e-4)
    assert (
        result.status == "optimal"
        and is_verified(case, result)
        and set(case.notes) <= set(result.notes)
    )
    second = result.buses.to_pylist()[1]
    assert [second[key] for key in ("name", "area_name", "zone", "zone_name")] == [
        "O'BRIEN, 2/3",
        "UPLAND",
        2,
        "SOUTH",
    ]
    assert result.dc_lines["pf_mw"][0].as_py() == pytest.approx(10)
    assert case.table("generators")["qmax_mvar"][1].as_py() == pytest.approx(15)  # 20 MW at 0.8


@pytest.mark.parametrize("direction", [1, -1])
def test_a_vsc_line_is_held_to_its_converters_ratings_both_ways(tmp_path, direction):
    ends = f"1,1,1,100,1,200,1,0,50,0,1,40,-40\n3,2,1,{direction * 5},1,200,1,0,0,150,1,40,-40"
    link = f"0\n0\n'V',1,2\n{ends}\n0\n"
    case = read(tmp_path, small(PLAIN, link)).added("generators", bus=3, pmax_mw=99, qmax_mvar=50)
    case = case.changed("branches", 1, in_service=False).changed("costs", c1=[10, 50])
    result = distopf.solve(case)
    delivered, vm = 80 - result.generators["pg_mw"][1].as_py(), result.buses["vm_pu"][2].as_py()
    assert (result.status, delivered) == ("optimal", pytest.approx(3**0.5 * 115 * 0.150 * vm))
    lost = sum(result.dc_lines["pf_mw"].to_numpy() - result.dc_lines["pt_mw"].to_numpy())
    amperes = 10 * (delivered + lost)
    assert lost == pytest.approx(0.4 + 2e-3 * amperes + 2e-6 * amperes**2, rel=0.04)


def test_a_shunt_facts_device_is_limited_by_its_current(tmp_path):
    case = read(tmp_path, small(PLAIN, "0\n" * 9 + "'S',3,0,1,0,0,1,10\n0\n"))
    result = distopf.solve(case, objective="loss")
    device, vm = result.generators.to_pylist()[1], result.buses["vm_pu"][2].as_py()
    assert (device["name"], device["pg_mw"], device["qg_mvar"]) == (
        "S",
        0,
        pytest.approx(10 * vm, rel=1e-4),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.0, 35", "1, 100.0, 35", "line 1: IC is not 0"),
        ("100.0, 35", "100.0, 29", "line 1: the file is of revision 29, and only .* 30 to 35"),
        ("100.0, 35", "100.0, 36", "of revision 36"),
        ("2,'1',1,0.5,8\n0\n", "", "line 14: a fixed shunt record .* at most 5 fields"),
        ("2,'1',1,0.5,8", "2,'1',1,0.5,lots", "line 14: the fixed shunt record has lots for BL"),
        ("2,'1',1,0.5,8", "7,'1',1,0.5,8", "line 14: fixed shunt 7 '1' .* names bus 7"),
        ("'STATCOM',5,0", "'STATCOM',5,4", "FACTS device 'STATCOM' has a series element"),
        ("'MT',1,1,1,0", "'MT',1,1,1,1", "multi-terminal DC line 'MT' is in service"),
        ("4,2,0,0,0,1,4", "4,2,0,0,1,1,4", "GNE device 'GNE' is not supported"),
        ("4,'M1',0", "4,'M1',1", "induction machine 4 'M1' is in service"),
        ("'CB',2,1", "'CB',2,0", "open switches part the equipment of bus 2"),
        ("'YNyn0d1',0", "'YNyn0d1',1", "ZCOD 1"),
        ("0\nQ", "0\n7,7\nQ", "comes after the last section"),
    ],
)
def test_what_is_wrong_or_not_modelled_is_refused_by_line(tmp_path, old, new, message):
    assert old in RAW
    with pytest.raises(InputError, match=message):
        read(tmp_path, RAW.replace(old, new))


def test_a_file_that_is_cut_short_is_refused_or_says_so(tmp_path):
    lines, whole = RAW.splitlines(keepends=True), read(tmp_path, RAW)
    for count in range(len(lines)):
        try:
            case = read(tmp_path, "".join(lines[:count]))
        except InputError:
            continue
        assert case.fingerprint() == whole.fingerprint() or "cut short" in " ".join(case.notes)


def test_a_mutated_file_gives_a_case_or_a_clear_error(tmp_path):
    rng = random.Random(0)
    for _ in range(600):
        place = rng.randrange(len(RAW))
        piece = rng.choice(["", ",", "'", "/", "\n", "\n0\n", "-", "1e308", "0", "9", "Q", "nan"])
        try:
            read(tmp_path, RAW[:place] + piece + RAW[place + rng.choice([0, 1, 3]) :])
        except InputError as error:
            assert str(error).startswith(str(tmp_path))
