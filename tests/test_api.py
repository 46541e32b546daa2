"""The public names."""

from pathlib import Path
from typing import get_args, get_type_hints

import jedi

import distopf
from distopf.settings import RULES, TOPICS, Keywords
from tests.support import overloaded_case9


def test_verify_takes_a_result_or_a_folder(tmp_path):
    case = distopf.read_case("case9")
    result = distopf.solve(case, out=tmp_path)
    assert distopf.verify(case, result) and distopf.verify("case9", tmp_path)
    refused = distopf.verify(case.changed("buses", 5, pd_mw=91), result)
    assert not refused and str(refused).endswith("The result is NOT verified.")
    assert [claim.holds for claim in refused.claims] == [False]


def test_a_batch_returns_its_results_and_outlives_a_failure(tmp_path):
    cases = ["case9", "no_such_case", overloaded_case9(), distopf.read_case("case14")]
    for resume in (False, True):
        batch = distopf.solve_many(cases, out=tmp_path, resume=resume)
        assert batch.outcomes["status"].to_pylist() == ["optimal", "error", "infeasible", "optimal"]
        assert batch.results[1] is None and round(batch.results[3].objective, 2) == 8081.52
    (tmp_path / "s.csv").write_text("scenario,load_scale\nsame,1\nless,0.5\n")
    same, less = distopf.solve_many("case9", scenarios=tmp_path / "s.csv").results
    assert round(same.objective, 2) == 5296.69 > less.objective


def test_names_areas_and_zones_reach_the_tables_and_the_diagnosis(tmp_path):
    case = distopf.read_case("case9").changed(
        "buses", [1, 4], name=["=Dam", "Yard"], area=7, zone=8
    )
    case = case.changed("branches", 1, name="Step-up", rating_mva=4)
    result = distopf.solve(case, soft_limits=True, out=tmp_path, format="csv")
    (change,), branch = result.diagnosis["changes"], result.branches.to_pylist()[0]
    assert change["element"] == "branch row 1 'Step-up' (1 '=Dam' to 4 'Yard')"
    assert change["element"] in result.stop_reason
    assert (change["name"], change["area"], change["zone"]) == ("Step-up", 7, 8)
    assert [branch[key] for key in ("name", "from_name", "to_name", "area")] == [
        "Step-up",
        "=Dam",
        "Yard",
        7,
    ]
    assert ",'=Dam," in (tmp_path / "buses.csv").read_text() and distopf.verify(case, tmp_path)


def test_the_typed_keywords_and_the_groups_of_help_are_the_settings():
    hints = get_type_hints(Keywords)
    assert list(hints) == list(RULES)
    assert sorted(" ".join(TOPICS.values()).split()) == sorted(RULES)
    for name in (name for name, rule in RULES.items() if rule.choices):
        literal = get_args(hints[name])[0] if name == "flow_limit" else hints[name]
        assert get_args(literal) == RULES[name].choices


def test_a_status_is_an_enum_and_its_own_text(tmp_path):
    for result in (distopf.solve("case9", out=tmp_path), distopf.read_result(tmp_path)):
        assert result.status is distopf.Status.OPTIMAL
        assert (result.status, f"{result.status} {result.status!r}") == (
            "optimal",
            "optimal 'optimal'",
        )
        assert type(result.summary()["status"]) is str


OF_A_CASE = {"name", "base_mva", "notes", "table", "to_pandas", "changed", "added", "save"}


def completions(code):
    """What an editor offers at the end of this code, without running it."""
    project = jedi.Project(Path(distopf.__file__).parents[1])
    offered = jedi.Script(f"import distopf\n{code}", project=project).complete()
    return {entry.name for entry in offered if not entry.name.startswith("_")}


def test_an_editor_offers_no_internals_of_a_case():
    assert completions("distopf.read_case('case9').") == OF_A_CASE
    assert completions("distopf.read_case('case9').changed('buses', pd_mw=1).") == OF_A_CASE


def test_a_case_offers_no_internals_and_keeps_them_working():
    case = distopf.read_case("case9")
    assert {name for name in dir(case) if not name.startswith("_")} == OF_A_CASE
    assert distopf.Case.of(case) is case
    assert len(case.buses) == 9 and isinstance(case, distopf.Network)
