"""Each claim of `verify`, made false. `scripts/mutate.py` shows that none is left out."""

import shutil
from functools import partial

import pytest

import distopf
from distopf.results.summary import OUTAGE_STATUSES
from tests.secure import N_1, PJM
from tests.support import cli, tables
from tests.verification.saved import FILES, Saved, of_an_older_format, saved


@pytest.fixture
def copy_of(tmp_path_factory, tmp_path):
    """Without `solved.m`, which would repeat most faults."""

    def copy(kind):
        found = saved(kind, tmp_path_factory.getbasetemp()).copy(tmp_path)
        (found.folder / "solved.m").unlink(missing_ok=True)
        return found

    return copy


def in_summary(part="", **values):
    return lambda own: own.edit_summary(lambda all: (all[part] if part else all).update(values))


def in_table(stem, column, change, row=-1):
    def edit(columns):
        columns[column][row] = change(columns[column][row])

    return lambda own: own.edit_table(stem, edit)


def in_certificate(edit):
    return lambda own: own.edit_certificate(edit)


def with_figures(**factors):
    """The cost or the bound times a factor, with the gap that follows."""

    def edit(summary):
        summary.update({key: summary[key] * factor for key, factor in factors.items()})
        cost, bound = summary["objective"], summary["lower_bound"]
        summary.update(gap=(cost - bound) / cost, got=(cost - bound) / bound)

    return lambda own: own.edit_summary(edit)


def as_status(row, status):
    """In the table and in the summary's counts."""

    def edit(own):
        before = distopf.read_result(own.folder).contingencies["status"][row].as_py()
        counts = {name: own.summary()["security"][name] for name in (before, status)}
        in_table("contingencies", "status", lambda _: status, row)(own)
        in_summary("security", **{before: counts[before] - 1, status: counts[status] + 1})(own)

    return edit


def without_multipliers(certificate):
    for own in certificate["multipliers"].values():
        own.fill(0)


def one_more(value):
    return value + 1


def plain_bound_as_infeasible(own):
    for stem in ("buses", "generators", "branches", "binding_limits"):
        (own.folder / f"{stem}.parquet").unlink()
    nothing = dict.fromkeys(["objective", "lower_bound", "gap", "got", "max_violation"])
    in_summary(status="infeasible", **nothing)(own)


def misplace_a_node(certificate):
    certificate["search"][0]["parent"] = 5


def model_outage(number, certificate):
    certificate["outages"]["modelled"][-1] = number


def with_a_made_up_status(own):
    in_table("contingencies", "status", lambda _: "made up", 1)(own)
    statuses = distopf.read_result(own.folder).contingencies["status"].to_pylist()
    in_summary("security", **{name: statuses.count(name) for name in OUTAGE_STATUSES})(own)


FALSEHOODS = {
    "another case": ("plain", in_summary("case", fingerprint="0"), "is for another case"),
    "a count": ("plain", in_summary("case", buses=6), "case.buses is not that of the case"),
    "the model": (
        "plain",
        in_summary("settings", model="dc"),
        "names another model than the settings",
    ),
    "the horizon": ("day", in_summary("horizon", periods=24), "says other things of the periods"),
    "a table too many": (
        "plain",
        lambda own: shutil.copy(own.folder / "buses.parquet", own.folder / "periods.parquet"),
        "periods is extra",
    ),
    "a change that fits no period": (
        "day",
        in_table("period_changes", "period", lambda _: 99),
        "do not fit the case",
    ),
    "a table that is unfit": (
        "plain",
        lambda own: own.edit_table("buses", lambda columns: columns.pop("vm_pu")),
        "a saved table is missing or does not fit",
    ),
    "no certificate": (
        "plain",
        lambda own: (own.folder / "certificate.npz").unlink(),
        "the certificate is missing",
    ),
    "the cost": ("plain", with_figures(objective=1.001), "the dispatch costs 17551.89"),
    "the violation": ("plain", in_summary(max_violation=1e-3), "the summary states that violation"),
    "a violation of nothing": ("bound only", in_summary(max_violation=0), "there is no dispatch"),
    "a flow": ("plain", in_table("branches", "qt_mvar", one_more), "but not branches.qt_mvar"),
    "soft limits": ("soft", in_summary("settings", soft_limits=False), "a soft-limit dispatch"),
    "a cost of soft limits": ("soft", in_summary(objective=1e4, status="feasible"), "soft-limit"),
    "the bound": ("plain", with_figures(lower_bound=1.0005), "prove a lower bound of 17535.2"),
    "a state's multipliers": (
        "day",
        in_certificate(lambda own: own["by_state"][1].fill(0)),
        "prove a lower bound of",
    ),
    "a negative scale": (
        "day",
        in_certificate(lambda own: own["scales"].update(cost=-own["scales"]["cost"])),
        "scales are not usable",
    ),
    "a state too few": ("day", in_certificate(lambda own: own["by_state"].pop()), "other states"),
    "the DC bound": ("dc", in_certificate(without_multipliers), "prove a lower bound of"),
    "the search's bound": ("searched", with_figures(lower_bound=1 + 1e-7), "splits, the multip"),
    "a node": ("searched", in_certificate(misplace_a_node), "in the proof of the bound"),
    "infeasible": ("plain", plain_bound_as_infeasible, "proves that no dispatch is feasible"),
    "infeasible by a search": ("searched", plain_bound_as_infeasible, "all that a dispatch could"),
    "the tolerance": ("plain", in_summary(absolute_tolerance=1.0), "an absolute tolerance of"),
    "the gap": ("plain", in_summary(gap=1e-5), "the gap and the status 'feasible'"),
    "the paper's gap": ("plain", in_summary(got=1e-5), "the gap and the status 'feasible'"),
    "the status": ("plain", in_summary(status="optimal"), "the gap and the status 'optimal'"),
    "a count of outages": ("secure", in_summary("security", secured=4), "account for all 5"),
    "an outage's row": ("secure", in_table("contingencies", "branch_row", one_more), "all 5"),
    "an outage's change": (
        "conflict",
        in_table("contingency_changes", "row", lambda _: 1),
        "account for all 4",
    ),
    "the cost of security": ("secure", in_summary("security", cost_of_security=1.0), "all 5"),
    "a status of its own": ("unsecurable", with_a_made_up_status, "account for all 5"),
    "islanding": ("secure", as_status(0, "islanding"), "outages that split the grid"),
    "a skipped outage": (
        "secure",
        in_summary("settings", skip_unsecurable=False),
        "1 outages are enforced, and have no state",
    ),
    "a state": ("secure", in_table("contingency_buses", "va_deg", one_more), "after 3 outages"),
    "a state's label": (
        "secure",
        in_table("contingency_buses", "contingency", lambda _: "b"),
        "is out of place",
    ),
    "a state's bus": ("secure", in_table("contingency_buses", "bus", one_more), "not the case's"),
    "a state too many": (
        "secure",
        lambda own: own.edit_table(
            "contingency_buses", lambda table: [cells.append(cells[0]) for cells in table.values()]
        ),
        "do not have one for each secured outage",
    ),
    "a lost unit's output": (
        "secure day",
        in_table("contingency_generators", "pg_mw", one_more),
        "a unit that is out has an output",
    ),
    "an outage's proof": (
        "secure",
        in_certificate(lambda own: own["outages"]["proofs"][0][1][-1]["multipliers"].fill(0)),
        "no certificate proves that the outage '=1+1' is unsecurable",
    ),
    "a witness": (
        "conflict",
        in_certificate(lambda own: own["outages"]["witnesses"][0][0]["pg"].fill(0)),
        "that the bound rests on are enforced",
    ),
}


@pytest.mark.parametrize("name", FALSEHOODS)
def test_one_falsehood_fails_one_claim(copy_of, name):
    kind, edit, named = FALSEHOODS[name]
    result = copy_of(kind)
    edit(result)
    failures = result.failures()
    assert len(failures) == 1 and named in failures[0], failures


@pytest.mark.parametrize(
    ("kind", "edit", "named"),
    [
        ("plain", in_table("buses", "vm_pu", lambda vm: vm - 1e-5), "AC feasibility: at worst"),
        ("dc", in_table("buses", "va_deg", lambda va: va + 1e-3), "DC feasibility: at worst"),
        ("plain", with_figures(lower_bound=1.01), "above the cost of a feasible dispatch"),
        (
            "secure",
            in_certificate(partial(model_outage, 2)),
            "that the bound rests on are enforced",
        ),
        ("conflict", in_certificate(partial(model_outage, -1)), "outages that are not listed"),
    ],
)
def test_a_falsehood_that_brings_others_with_it_is_named(copy_of, kind, edit, named):
    edit(result := copy_of(kind))
    assert any(named in text for text in result.failures())


def test_a_dear_unit_may_not_earn_by_running_just_below_its_limit(tmp_path):
    case = tables(FILES / "plain.m")
    case["gencost"][1, 5] = 1e8
    distopf.solve(case, model="dc", out=tmp_path)
    result = Saved(case, tmp_path)
    in_table("generators", "pg_mw", lambda _: -5e-5)(result)
    assert "outputs just beyond their limits take 5000 off the cost" in result.failures()
    in_summary("case", older_reading=True)(result)  # those releases let it happen
    assert "TRUSTED  outputs just beyond their limits" in str(result.verify())


def test_outages_pasted_into_a_plain_result_are_not_verified(copy_of):
    result = copy_of("plain")
    in_summary(security=distopf.solve(PJM, **N_1).security)(result)
    assert result.failures() == ["the summary says other things of outages than the settings do"]


@pytest.mark.parametrize("key", ["case.fingerprint", "settings.objective", "security.source"])
def test_a_key_that_is_missing_is_named(copy_of, capsys, key):
    result, (part, name) = copy_of("secure"), key.split(".")
    result.edit_summary(lambda summary: summary[part].pop(name))
    code, _, error = cli(capsys, "verify", "pglib_opf_case14_ieee", result.folder)
    assert code == 2 and f"summary.json: lacks the key {key}" in error


@pytest.mark.parametrize(
    ("flag", "table"), [("--periods", "day"), ("--contingencies", "outages")], ids=str
)
def test_only_the_users_table_shows_which_problem_was_solved(tmp_path, capsys, flag, table):
    case, out = FILES / "plain.m", tmp_path / "out"
    easy, hard = (FILES / f"{name}_{table}.csv" for name in ("easy", "hard"))
    cli(capsys, "solve", case, flag, easy, "--out", out)
    summary = out / "summary.json"
    summary.write_text(summary.read_text().replace("easy_", "hard_"))
    code, text, _ = cli(capsys, "verify", case, out)
    assert code == 0 and all("only a label" in own for own in text.splitlines() if "hard_" in own)
    (tmp_path / "mine.txt").write_text(easy.read_text().replace(",", "\t"))
    assert cli(capsys, "verify", case, out, flag, tmp_path / "mine.txt")[0] == 0
    code, text, _ = cli(capsys, "verify", case, out, flag, hard)
    assert code == 1 and f"FAILED   the {flag[2:]} are NOT those of {hard}" in text
    (failure,) = (
        claim.text
        for claim in distopf.verify(case, distopf.solve(case), **{flag[2:]: easy}).claims
        if not claim.holds
    )
    assert failure == f"the result has no {flag[2:]}, so it is not of {easy}"


def test_the_users_periods_must_have_the_same_labels_and_length():
    case, times = FILES / "plain.m", ["2030-05-06 08:00Z", "2030-05-06 08:15Z"]
    result = distopf.solve(case, periods={"time": times, "load_scale": [0.8, 1]})
    for labels, is_same in (
        (["2030-05-06T10:00+02:00", "2030-05-06T10:15+02:00"], True),
        (["2030-05-07 08:00Z", "2030-05-07 08:15Z"], False),
        (["2030-05-06 08:00Z", "2030-05-06 09:00Z"], False),
    ):
        meant = {"time": labels, "load_scale": [0.8, 1]}
        assert bool(distopf.verify(case, result, periods=meant)) == is_same


def test_the_users_outages_may_be_a_kind_and_come_in_any_order():
    result = distopf.solve(PJM, **N_1)
    assert distopf.verify(PJM, result, contingencies="branches")
    assert distopf.verify(PJM, result, contingencies={"branch": [6, 5, 4, 3, 2, 1]})
    assert not distopf.verify(PJM, result, contingencies="all")


def forged_as_version_2(result):
    """A bound as high as the cost, which rests on a branch node that was never solved."""
    older = of_an_older_format("2/tightened", PJM).certificate()["tightening"]
    older["proof"]["multipliers"].fill(0)
    tightening = older | {"bound": result.summary()["objective"], "nodes": 1}
    result.edit_certificate(lambda own: own.update(format_version=2, tightening=tightening))
    figures = {"lower_bound": tightening["bound"], "gap": 0.0, "got": 0.0}
    in_summary(format_version=2, status="optimal", **figures)(result)


def test_strict_takes_nothing_on_trust(copy_of, capsys):
    forged_as_version_2(result := copy_of("plain"))
    assert cli(capsys, "verify", PJM, result.folder)[0] == 0
    assert cli(capsys, "verify", PJM, result.folder, "--strict")[0] == 1
    trusted, bound = result.failures(strict=True)
    assert trusted.startswith("not taken on trust: 1 branch nodes")
    assert bound.startswith("the stated bound of 17551.89")


@pytest.mark.parametrize(("nodes", "bound"), [(0, 17551.9), (1, 17540.0)])
def test_an_older_proof_must_reach_the_bound_too(copy_of, nodes, bound):
    forged_as_version_2(result := copy_of("plain"))
    result.edit_certificate(lambda own: own["tightening"].update(nodes=nodes, bound=bound))
    (failure,) = result.failures()
    assert "sets of moment constraints" in failure
