"""Branches of zero or tiny impedance, against twins with small ones."""

import copy
from functools import partial

import numpy as np
import pytest
from pyarrow import array, parquet

import distopf
from distopf import InputError, read_case
from tests.support import (
    FAULTS,
    PLAIN,
    cli,
    is_verified,
    pypower_opf,
    random_grid,
    tables,
    write_case,
)

TIED = FAULTS / "zero_impedance.m"  # bus 5, with 110 MW of load, is tied to bus 4


def with_ties(case, *ties):
    """Each is a from bus, a to bus, a reactance and a rating."""
    rows = [[f, t, 0, x, 0, rating, 0, 0, 0, 0, 1, -360, 360] for f, t, x, rating in ties]
    return case | {"branch": np.vstack([case["branch"], rows])}


def with_local_unit(case, bus=5):
    unit = case["gen"][:1].copy()
    unit[0, 0] = bus
    return case | {
        "gen": np.vstack([case["gen"], unit]),
        "gencost": np.vstack([case["gencost"], [2, 0, 0, 3, 0, 60, 0]]),
    }


def twin(case, reactance=1e-6):
    case = copy.deepcopy(case)
    case["branch"][np.hypot(*case["branch"][:, 2:4].T) < 1e-8, 3] = reactance
    return case


def column(table, name):
    return table[name].to_numpy()


def assert_optimal(case, result, cost):
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=2e-6))
    assert is_verified(case, result)


@pytest.mark.parametrize("reactance", [0, 1e-300, 1e-12, 1e-8, 3e-8])
def test_a_tie_keeps_its_buses_and_has_its_flow(reactance):
    case = tables(TIED)
    case["branch"][4, 3] = reactance
    result = distopf.solve(case)
    flows = [result.branches[key][4].as_py() for key in ("pf_mw", "qf_mvar", "pt_mw")]
    assert_optimal(case, result, 4070.21)
    assert (len(result.buses), flows) == (5, pytest.approx([110, 35, -110], abs=1e-4))
    assert any("tiny impedance" in note for note in result.notes) == (0 < reactance < 2e-8)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "admm"}, {"method": "newton", "clusters": 2}, {"solver": "clarabel"}],
)
def test_a_rating_binds_and_parts_the_prices(options):
    case = with_local_unit(tables(TIED))
    case["branch"][4, 5] = 80
    result, expected = (
        distopf.solve(case, gap=1e-4, **options),
        pypower_opf(twin(case, 1e-5), PLAIN),
    )
    assert_optimal(case, result, expected["f"])
    assert column(result.buses, "lmp_p") == pytest.approx(expected["bus"][:, 13], rel=1e-3)
    assert result.branches["loading"][4].as_py() == pytest.approx(1)


@pytest.mark.parametrize("flow_limit", ["real", "current"])
def test_the_other_kinds_of_rating(flow_limit):
    case = with_local_unit(tables(TIED))
    case["branch"][4, 5] = 80
    result, expected = (distopf.solve(own, flow_limit=flow_limit) for own in (case, twin(case)))
    assert_optimal(case, result, expected.objective)


def test_too_low_a_rating_is_proved_and_named():
    case = tables(TIED)
    case["branch"][4, 5] = 100
    result = distopf.solve(case)
    assert result.status == "infeasible" and is_verified(case, result)
    assert distopf.solve(case, model="dc").status == "infeasible"
    named = {own["element"] for own in result.diagnosis["changes"]}
    assert named and named <= {"branch row 5 (4 to 5)", "bus 5"}


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    ("first", "second", "shares"),
    [(0, 0, [1 / 2, 1 / 2]), (1e-12, 3e-12, [3 / 4, 1 / 4]), (0, 1e-12, [1, 0])],
)
def test_parallel_ties_share_as_their_impedances_say(first, second, shares, model):
    case = with_ties(tables(TIED), (5, 4, second, 0))
    case["branch"][4, 3] = first
    result = distopf.solve(case, model=model)
    flows = column(result.branches, "pf_mw")[4:] * [1, -1]
    assert (result.status, flows) == ("optimal", pytest.approx(110 * np.array(shares), abs=1e-4))
    assert is_verified(case, result)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("reactance", "carried"), [(0, 60 + 20), (1e-11, 2 * 20)])
def test_rated_loops(reactance, carried, model):
    """Without any impedance, each tie can be filled. Equal impedances force equal flows."""
    case = with_ties(with_local_unit(tables(TIED)), (4, 5, reactance, 20))
    case["branch"][4, [3, 5]] = reactance, 60
    single = with_local_unit(tables(TIED))
    single["branch"][4, [3, 5]] = 1e-6, carried
    result, expected = distopf.solve(case, model=model), distopf.solve(single, model=model)
    assert_optimal(case, result, expected.objective)


def test_open_units_on_both_sides_of_a_rated_tie_give_no_false_bound():
    case = with_local_unit(with_local_unit(tables(TIED), 4))
    case["gen"][2:, 3:5] = np.inf, -np.inf
    case["bus"][3:, 3] = -20000, 20000  # they cancel in the node, but not across the tie
    case["branch"][4, 5] = 80
    result = distopf.solve(case)
    assert_optimal(case, result, distopf.solve(twin(case)).objective)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_grid_of_nothing_but_ties(model):
    case = tables(TIED)
    case["branch"][:, 2:5] = 0
    result = distopf.solve(case, model=model, gap=1e-6)
    first = (0.06 * 220 + 21 - 14) / 0.1  # where the marginal costs of the two units meet
    assert result.status == "optimal" and is_verified(case, result)
    assert column(result.generators, "pg_mw") == pytest.approx([first, 220 - first], abs=1e-3)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_single_bus(tmp_path, model):
    case = tables(TIED)
    case |= {
        "bus": case["bus"][2:3],
        "gen": case["gen"][1:],
        "gencost": case["gencost"][1:],
        "branch": [],
    }
    assert_optimal(case, distopf.solve(case, model=model, out=tmp_path), 0.03 * 20**2 + 21 * 20)
    assert distopf.verify(case, tmp_path) and distopf.write_report(tmp_path)


@pytest.mark.parametrize("seed", range(15))
def test_random_ties_with_taps_shunts_and_ratings(seed):
    """Each branch gets a bus of its own at one end, tied to the old one."""
    case, rng = random_grid(seed), np.random.default_rng(seed)
    case["branch"][:, 5] *= 2
    case["gen"][:, 4] = -100
    count, lines = len(case["bus"]), len(case["branch"])
    ends = np.tile(case["bus"][1], (lines, 1))
    ends[:, 0], ends[:, 2:4] = count + 1 + np.arange(lines), rng.uniform(0, 5, (lines, 2))
    side = rng.integers(2, size=lines)
    old = case["branch"][np.arange(lines), side]
    case["branch"][np.arange(lines), side], case["bus"] = ends[:, 0], np.vstack([case["bus"], ends])
    pairs = rng.permuted(np.column_stack([old, ends[:, 0]]), axis=1)
    case = with_ties(case, *((*pair, 0, rng.uniform(70, 160)) for pair in pairs))
    case["branch"][lines:, [4, 8, 9]] = rng.uniform([0, 0.98, -2], [0.05, 1.02, 2], (lines, 3))
    case["branch"][lines:, [4, 8, 9]] *= rng.random((lines, 1)) < 0.5
    case["branch"][0, 2:4] *= seed % 2  # a tie between old buses, often beside a line
    kind = ["apparent", "current", "real"][seed % 3]
    for model in ("ac", "dc"):
        solve = partial(distopf.solve, model=model, flow_limit=kind)
        result, expected = solve(case), solve(twin(case, 2e-7))
        if expected.objective and np.isnan(column(expected.buses, "lmp_p")).all():
            expected = solve(twin(case))  # the stiffer twin's polish did not converge
        if expected.objective is None:
            assert result.status == expected.status == "infeasible"
        else:
            assert result.objective == pytest.approx(expected.objective, rel=1e-4)
            assert result.lower_bound >= expected.lower_bound * (1 - 2e-2)
        assert is_verified(case, result)


def test_a_changed_flow_on_a_tie_is_not_verified(tmp_path, capsys):
    distopf.solve(TIED, out=tmp_path)
    assert cli(capsys, "verify", TIED, tmp_path)[0] == 0
    (tmp_path / "solved.m").unlink()
    table = parquet.read_table(tmp_path / "branches.parquet")
    for name, step in (("pf_mw", 1), ("pt_mw", -1)):
        flows = array(column(table, name) + step * (np.arange(5) == 4))
        table = table.set_column(table.column_names.index(name), name, flows)
    parquet.write_table(table, tmp_path / "branches.parquet")
    code, out, _ = cli(capsys, "verify", TIED, tmp_path)
    assert code == 1 and "real power balance" in out


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.branch(6, :) = [4 5 0 0 0 0 0 0 1.05 0 1 0 0];", "row 6 .*taps or shifts differ"),
        ("mpc.bus(5, 12:13) = [1.2 1.1];", "row 5 .*above the VMAX of a bus that it is tied to"),
        ("mpc.bus(4:5, [2 9]) = [3 0; 3 5];", "row 5 .*reference bus with another angle"),
        ("mpc.branch(6, :) = mpc.branch(5, :); mpc.branch(5:6, 4) = [1e-9; -1e-9];", "cancel"),
    ],
)
def test_ties_that_no_voltages_satisfy_are_refused(tmp_path, statement, message):
    with pytest.raises(InputError, match=message):
        read_case(write_case(tmp_path / "tied.m", tables(TIED), statement))
