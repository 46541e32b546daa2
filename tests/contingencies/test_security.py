"""Secure dispatches, against published costs, the tests' own Ipopt model and PYPOWER."""

import copy

import numpy as np
import pytest

import distopf
from distopf import InputError
from distopf.contingencies import scopf, securability
from tests.days import random_day, with_battery
from tests.secure import (
    N_1,
    PJM,
    assert_states_hold,
    ipopt_secure,
    labels_with,
    random_study,
    rows_with,
    two_rival_units,
)
from tests.support import FAULTS, cli, is_verified, overloaded_case9, tables

IEEE_14 = "pglib_opf_case14_ieee"


def response(redispatch):
    return {"response": "preventive"} if redispatch is None else {"redispatch": redispatch}


@pytest.mark.parametrize(
    ("case", "redispatch", "rating", "cost", "bound", "unsecurable"),
    [
        (PJM, 0.1, 1.2, 19935.75, 19935.75, []),
        (IEEE_14, 0.1, 1, 2599.04, 2599.04, [1]),
        ("pglib_opf_case30_as", 0.1, 1.2, 857.58, 833.08, [36]),
        ("pglib_opf_case39_epri", 0.1, 1.2, 139495.00, 139410.56, []),
        (PJM, None, 1.2, 21130.74, 0, []),
        (IEEE_14, None, 1, 2443.81, 0, [1, 2, 3, 10]),
    ],
)
def test_reference_costs_and_bounds(case, redispatch, rating, cost, bound, unsecurable):
    options = response(redispatch) | {"skip_unsecurable": bool(unsecurable)}
    result = distopf.solve(case, contingencies="branches", emergency_rating=rating, **options)
    assert result.objective == pytest.approx(cost, rel=1e-5)
    assert bound * (1 - 1e-5) <= result.lower_bound <= result.objective
    assert [row["branch_row"] for row in rows_with(result, "unsecurable")] == unsecurable
    assert not rows_with(result, "unresolved") and is_verified(case, result)
    assert_states_hold(tables(case), result, rating, redispatch)


@pytest.mark.parametrize("seed", range(10))
def test_random_grids_against_all_states_at_once(seed):
    case, settings = random_study(seed)
    result, rules = (
        distopf.solve(case, **settings),
        (settings["emergency_rating"], settings.get("redispatch")),
    )
    assert is_verified(case, result)
    for outage in rows_with(result, "unsecurable"):
        assert ipopt_secure(case, [outage], *rules) is None
    if result.objective is None:
        named = [own["contingency"] for own in result.security["conflict"]]
        conflict = [row for row in result.contingencies.to_pylist() if row["contingency"] in named]
        assert ipopt_secure(case, conflict, *rules) is None
    else:
        theirs = ipopt_secure(case, rows_with(result, "secured"), *rules)
        assert result.objective == pytest.approx(theirs, rel=1e-5)
        assert_states_hold(case, result, *rules)


@pytest.mark.parametrize("redispatch", [0.4, None])
def test_outages_of_generators(redispatch):
    case = tables("case9")
    result = distopf.solve(case, contingencies="all", emergency_rating=1.1, **response(redispatch))
    assert labels_with(result, "islanding") == ["branch 1", "branch 4", "branch 7"]
    assert [row["generator_row"] for row in rows_with(result, "secured")] == [None] * 6 + [1, 2, 3]
    theirs = ipopt_secure(case, rows_with(result, "secured"), 1.1, redispatch)
    assert result.objective == pytest.approx(theirs, rel=1e-6) and is_verified(case, result)
    assert_states_hold(case, result, 1.1, redispatch)


def test_the_summary_counts_first_and_says_what_security_costs(capsys, tmp_path):
    flags = ("--contingencies", "branches", "--emergency-rating", 1, "--out", tmp_path)
    code, out, _ = cli(capsys, "solve", IEEE_14, *flags, "--skip-unsecurable")
    lines, result = out.splitlines(), distopf.read_result(tmp_path)
    assert (
        code == 0 and "18 secured, 1 islanding, 1 unsecurable, 0 unresolved (1 skipped)" in lines[1]
    )
    assert "0.1 (Pmax - Pmin)" in lines[2] and "420.96 $/h" in out and "first: 'branch 3'" in out
    assert result.security["intact_objective"] == pytest.approx(2178.08, abs=0.01)
    assert len(result.buses) == 14 and len(result.contingency_buses) == 18 * 14
    assert (tmp_path / "solved.m").exists() and is_verified(IEEE_14, tmp_path)


def test_an_unsecurable_outage_makes_the_result_infeasible_and_is_diagnosed(capsys, tmp_path):
    flags = ("--contingencies", "branches", "--response", "preventive", "--out", tmp_path)
    code, out, _ = cli(capsys, "solve", IEEE_14, *flags)
    result = distopf.read_result(tmp_path)
    assert (code, result.status, result.objective, result.buses) == (3, "infeasible", None, None)
    assert labels_with(result, "unsecurable") == [f"branch {row}" for row in (1, 2, 3, 10)]
    assert not rows_with(result, "secured") and is_verified(IEEE_14, tmp_path)
    (change,) = (own for own in result.diagnosis["changes"] if own["contingency"] == "branch 3")
    assert (change["quantity"], change["row"]) == ("upper Q limit", 3) and "'branch 1'" in out
    eased = distopf.read_case(IEEE_14).changed("generators", 3, qmax_mvar=change["after"] + 0.1)
    assert distopf.solve(eased, contingencies={"branch": [3]}, response="preventive").objective


@pytest.mark.parametrize("skip", [False, True])
def test_an_outage_without_a_proof_is_unresolved_and_never_optimal(monkeypatch, skip):
    monkeypatch.setattr(securability.SecurabilityTest, "_proof", lambda *_: None)
    result = distopf.solve(IEEE_14, contingencies="branches", skip_unsecurable=skip)
    assert (labels_with(result, "unsecurable"), result.status) == (
        [],
        "feasible" if skip else "no_solution",
    )
    assert "branch 1" in labels_with(result, "unresolved") and "'branch 1'" in result.stop_reason
    assert result.lower_bound and is_verified(IEEE_14, result)


@pytest.mark.parametrize("skip", [False, True])
def test_outages_that_conflict_are_named(skip):
    case, options = two_rival_units(), {"redispatch": 0.05, "skip_unsecurable": skip}
    assert distopf.solve(case, contingencies={"branch": [1, 2]}, **options).objective
    result = distopf.solve(case, contingencies="branches", **options)
    assert result.status == "infeasible" and not rows_with(result, "unsecurable")
    one, other = (int(own["contingency"][-1]) for own in result.security["conflict"])
    assert (
        one <= 2 < other and f"'branch {one}' and 'branch {other}' conflict" in result.stop_reason
    )
    assert "redispatch limit" in result.stop_reason and is_verified(case, result)


def test_an_intact_grid_that_is_infeasible_blames_no_outage():
    result = distopf.solve(overloaded_case9(), contingencies="branches", skip_unsecurable=True)
    assert result.status == "infeasible" and "intact grid" in result.stop_reason
    assert len(rows_with(result, "islanding")) == 3 and is_verified(overloaded_case9(), result)


def test_a_price_is_the_saving_in_all_states():
    case, step = distopf.read_case(PJM), 0.01
    result = distopf.solve(case, **N_1)
    more = distopf.solve(case.changed("buses", 4, pd_mw=lambda load: load + step), **N_1)
    price = result.buses["lmp_p"][3].as_py()
    assert (more.objective - result.objective) / step == pytest.approx(price, rel=1e-3)
    eased = distopf.solve(case, **N_1 | {"redispatch": 0.1 + 1e-4})
    span = case.source.tables["gen"][:, 8]
    saving = sum(
        row["price"] * 1e-4 * span[int(row["element"].split()[2]) - 1]
        for row in result.binding_limits.to_pylist()
        if "redispatch" in row["limit"]
    )
    assert result.objective - eased.objective == pytest.approx(saving, rel=1e-3)


def test_the_outages_that_bind_are_all_that_cost_anything():
    result = distopf.solve("pglib_opf_case39_epri", **N_1)
    ranked = sorted(
        (row for row in rows_with(result, "secured") if row["rank"]), key=lambda row: row["rank"]
    )
    assert [own["contingency"] for own in result.security["binding"]] == [
        row["contingency"] for row in ranked
    ]
    rows = [row["branch_row"] for row in ranked]
    only, fewer = (
        distopf.solve("pglib_opf_case39_epri", **N_1 | {"contingencies": {"branch": own}}).objective
        for own in (rows, rows[1:])
    )
    assert fewer + 1 < only == pytest.approx(result.objective, rel=1e-7)


def test_no_model_holds_all_states(monkeypatch):
    sizes, relaunch = [], scopf.relaunch

    def counted(run, request, study, record):
        sizes.append(study.state_count)
        return relaunch(run, request, study, record)

    monkeypatch.setattr(scopf, "relaunch", counted)
    result = distopf.solve("pglib_opf_case39_epri", **N_1)
    assert max(sizes) - 1 == result.security["modelled"] < result.security["secured"] / 3


def test_the_search_closes_a_secure_dispatchs_gap():
    options = {"contingencies": "branches", "response": "preventive", "skip_unsecurable": True}
    result = distopf.solve(IEEE_14, gap=1e-4, **options)
    assert (result.status, round(result.objective, 2)) == ("optimal", 2443.81)
    assert "search" in result._certificate and is_verified(IEEE_14, result)


def test_by_default_ratings_are_rate_c_or_b_or_a():
    case, wanted = tables(PJM), distopf.solve(PJM, **N_1).objective
    for b, c in ((1.2, 0), (0, 1.2), (9, 1.2)):
        case["branch"][:, 6:8] = np.outer(case["branch"][:, 5], [b, c])
        assert distopf.solve(case, contingencies="branches").objective == pytest.approx(wanted)
    case["branch"][:, 6:8] = 0
    plain = distopf.solve(case, contingencies={"branch": [3]})
    assert plain.objective == pytest.approx(ipopt_secure(case, rows_with(plain, "secured"), 1, 0.1))


def test_by_default_redispatch_is_ramp_10_if_any_unit_has_one():
    case = distopf.read_case(PJM)
    ramps = 0.2 * case.table("generators")["pmax_mw"].to_numpy()
    options = {"contingencies": "branches", "emergency_rating": 1.2}
    result = distopf.solve(case.changed("generators", ramp_10_mw=ramps), **options)
    assert result.security["redispatch"] == "RAMP_10"
    assert result.objective == pytest.approx(
        distopf.solve(case, redispatch=0.2, **options).objective
    )
    one = distopf.solve(case.changed("generators", 5, ramp_10_mw=50), **options)
    moves = (
        one.contingency_generators["pg_mw"].to_numpy().reshape(-1, 5)
        - one.generators["pg_mw"].to_numpy()
    )
    assert np.abs(moves[:, :4]).max() < 1e-4 < np.abs(moves[:, 4]).max() <= 50


@pytest.mark.parametrize("redispatch", [0.1, None])
def test_every_period_is_secured(redispatch):
    case, scales = tables(PJM), [0.85, 1, 0.9]
    options = {"contingencies": "branches", "emergency_rating": 1.2} | response(redispatch)
    result = distopf.solve(case, periods=scales, ramp=0.2, **options)
    secured = rows_with(result, "secured")
    assert [row["period"] for row in secured] == sorted([1, 2, 3] * 6)
    assert result.objective == pytest.approx(
        ipopt_secure(case, secured, 1.2, redispatch, scales, 0.2), rel=1e-6
    )
    assert (len(result.buses), len(result.contingency_buses)) == (15, 90) and is_verified(
        case, result
    )


def test_an_outage_may_be_unsecurable_in_some_periods_only():
    result = distopf.solve(
        IEEE_14, periods=[0.4, 1], contingencies={"branch": [1]}, skip_unsecurable=True
    )
    assert result.contingencies["status"].to_pylist() == ["secured", "unsecurable"]
    assert {own["period"] for own in result.diagnosis["changes"]} == {2} and is_verified(
        IEEE_14, result
    )


@pytest.mark.parametrize("options", [{}, {"periods": [0.8, 1], "response": "preventive"}])
def test_storage_keeps_its_power(options):
    case = with_battery()
    result = distopf.solve(case, contingencies="branches", emergency_rating=1.2, **options)
    drawn = result.storage["p_mw"].to_numpy() + 1j * result.storage["q_mvar"].to_numpy()
    assert np.abs(drawn).max() > 1 and is_verified(case, result)
    assert -100 * np.vstack(result._certificate["outages"]["terminals"]).ravel() == pytest.approx(
        np.repeat(drawn, 6), abs=1e-4
    )


@pytest.mark.parametrize("redispatch", [0.3, None])
def test_dc_lines_keep_their_flow(redispatch):
    case = tables("case9") | {
        "dcline": np.array([[4, 7, 1, 0, 0, 0, 0, 1, 1, 5, 40, -9, 9, -9, 9, 1, 0.01]])
    }
    result = distopf.solve(case, contingencies="branches", **response(redispatch))
    sent = -100 * np.vstack(result._certificate["outages"]["terminals"])[:, 0].real
    assert sent == pytest.approx(result.dc_lines["pf_mw"][0].as_py(), abs=1e-4)
    assert is_verified(case, result)


@pytest.mark.parametrize("redispatch", [0.1, None])
def test_a_tie_may_be_lost_or_stay(redispatch):
    case = tables(PJM)
    twin, options = copy.deepcopy(case), {"emergency_rating": 1.3, "skip_unsecurable": True}
    case["branch"][3, [2, 3, 4, 8]], twin["branch"][3, [2, 3, 4, 8]] = (
        [0, 0, 0, 1.01],
        [0, 1e-5, 0, 1.01],
    )
    ours, near = (
        distopf.solve(own, contingencies="branches", **options, **response(redispatch))
        for own in (case, twin)
    )
    assert ours.objective == pytest.approx(near.objective, rel=1e-4) and ours.gap < 0.02
    assert "branch 4" in labels_with(ours, "secured") and is_verified(case, ours)


def test_each_island_has_its_own_factor():
    case, options = (
        tables(PJM),
        {"contingencies": "branches", "response": "preventive", "emergency_rating": 1.2},
    )
    both = {name: np.vstack([own, own]) if np.ndim(own) == 2 else own for name, own in case.items()}
    both["bus"][5:, 0] += 5
    both["gen"][5:, 0] += 5
    both["branch"][6:, :2] += 5
    result = distopf.solve(both, **options)
    assert result.objective == pytest.approx(2 * 21130.74, rel=1e-6) and is_verified(both, result)


@pytest.mark.parametrize(
    "name",
    ["cubic_cost.m", "current_ratings.m", "switch_table.m", "zero_impedance.m", "two_references.m"],
)
def test_every_kind_of_element_is_verified(name):
    result = distopf.solve(
        FAULTS / name,
        contingencies="all",
        redispatch=0.5,
        emergency_rating=2,
        skip_unsecurable=True,
    )
    assert result.objective is not None and is_verified(FAULTS / name, result)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "admm", "backend": "serial"},
        {"method": "newton", "clusters": 3},
        {"bags": "star"},
        {"objective": "loss"},
    ],
)
def test_every_method_secures_the_dispatch(options):
    result = distopf.solve(PJM, **N_1, **options)
    assert "objective" in options or round(result.objective, 2) == 19935.75
    assert len(rows_with(result, "secured")) == 6 and is_verified(PJM, result)


def test_a_batch_secures_each_scenario(tmp_path, capsys):
    (tmp_path / "loads.csv").write_text("scenario,load_scale\nlow,0.9\nusual,1\n")
    flags = ("--contingencies", "branches", "--emergency-rating", 1.2, "--out", tmp_path / "out")
    code, out, _ = cli(capsys, "solve", PJM, "--scenarios", tmp_path / "loads.csv", *flags)
    assert code == 0 and "19935.7" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"redispatch": 0.1}, "need contingencies"),
        ({"skip_unsecurable": True}, "need contingencies"),
        (N_1 | {"response": "preventive"}, "redispatch is for the corrective response"),
        (N_1 | {"model": "dc"}, "not model dc"),
        (N_1 | {"bound_only": True}, "bound_only"),
        (N_1 | {"emergency_rating": 0}, "above 0"),
    ],
)
def test_settings_that_make_no_secure_solve(options, message):
    with pytest.raises(InputError, match=message):
        distopf.solve(PJM, **options)


def test_what_cannot_be_modelled_is_refused_by_name():
    case = distopf.read_case(with_battery()).changed("storage", 1, current_rating_mva=80)
    with pytest.raises(InputError, match="storage row 1 has a current rating"):
        distopf.solve(case, **N_1)
    with pytest.raises(InputError, match="205,500 outages over all periods are past the limit"):
        distopf.solve("pglib_opf_case300_ieee", contingencies="branches", periods=[1] * 500)
    with pytest.raises(InputError, match="for the states after 2,896 outages"):
        distopf.solve("pglib_opf_case2383wp_k", contingencies="branches", memory_limit=0.3)


def test_a_list_of_nothing_but_islanding_outages_leaves_the_intact_optimum(tmp_path):
    result = distopf.solve("case9", contingencies={"branch": [1, 4]}, out=tmp_path, format="csv")
    assert (result.status, result.security["cost_of_security"]) == ("optimal", 0)
    assert len(result.contingency_buses) == 0 and is_verified("case9", tmp_path)


def test_units_that_could_trade_without_end_are_refused_if_the_response_links_them():
    limits = {"pmin_mw": [-np.inf, 0], "pmax_mw": [40, np.inf]}
    case = distopf.read_case(PJM).changed("generators", [1, 2], **limits)
    with pytest.raises(InputError, match="nor with this response to outages"):
        distopf.solve(case, contingencies="branches", response="preventive")
    assert is_verified(case, distopf.solve(case, **N_1))


def test_parallel_ties_under_a_preventive_response():
    case = FAULTS / "claims" / "parallel_ties.m"
    result = distopf.solve(case, contingencies="generators", response="preventive")
    assert result.objective == pytest.approx(3988.07, abs=0.01) and is_verified(case, result)
    assert len(labels_with(result, "secured")) == 2


@pytest.mark.parametrize("skip", [True, False])
def test_an_outage_that_would_need_more_energy_than_is_stored_is_unsecurable(skip):
    case, day = (FAULTS / "claims" / name for name in ("storage_outage.m", "two_hours.csv"))
    result = distopf.solve(
        case, periods=day, contingencies="generators", redispatch=1, skip_unsecurable=skip
    )
    assert set(labels_with(result, "unsecurable")) == {"generator 1"} and is_verified(case, result)
    if skip:
        assert result.objective == pytest.approx(7669.52, abs=0.01)
        assert (result.security["unsecurable"], result.security["secured"]) == (2, 4)
    else:
        assert result.status == "infeasible"


def test_an_outage_that_a_ramp_makes_unsecurable_is_skipped_in_that_period_only():
    """To survive at the peak, unit 2 must run higher than it can climb from the night's load."""
    case = tables(FAULTS / "claims" / "plain.m")
    case["gen"][:, 17], case["gen"][:, 18] = [250, 60], [500, 25]  # RAMP_10 and RAMP_30
    day = {"periods": [0.2, 1], "contingencies": [{"generator": 1}], "skip_unsecurable": True}
    result = distopf.solve(case, **day)
    assert result.contingencies["status"].to_pylist() == ["secured", "unsecurable"]
    assert result.status == "optimal" and is_verified(case, result)
    case["gen"][1, 18] = 100
    assert distopf.solve(case, **day).security["secured"] == 2


@pytest.mark.parametrize("seed", range(6))
def test_skipping_leaves_a_random_day_infeasible_only_by_a_conflict(seed):
    case, day = random_day(seed)
    case["gen"][:, 8] = case["bus"][:, 2].sum() / (len(case["gen"]) - 1) * 0.95
    result = distopf.solve(
        case, **day, contingencies="generators", redispatch=0.5, skip_unsecurable=True
    )
    if result.status == "infeasible" and distopf.solve(case, **day).objective is not None:
        assert len(result.security["conflict"]) > 1
    assert is_verified(case, result)


@pytest.mark.parametrize("backend", ["serial", "ray"])
def test_outages_that_only_the_relaxation_fails_join_the_model_for_the_bound(request, backend):
    """The seven outages that make the dispatch secure leave a gap of 2.6% on their own."""
    if backend == "ray":
        request.getfixturevalue("private_ray")
    options = {"emergency_rating": 1.3, "skip_unsecurable": True, "backend": backend}
    result = distopf.solve("case_ACTIVSg500", contingencies="contab_ACTIVSg500", **options)
    assert result.objective == pytest.approx(79721.00, abs=0.02)
    assert result.lower_bound == pytest.approx(79375.83, abs=0.1)
    assert sum(result.branches["gap_blame"].to_pylist()) == pytest.approx(1)
    assert is_verified("case_ACTIVSg500", result)
