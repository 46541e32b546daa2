import json
import re
from unittest.mock import Mock

import pytest

import distopf
from distopf import InputError, Settings
from distopf.pipeline.bag_choice import choose_bags
from distopf.relaxation.estimates import estimate
from tests.support import cli, is_verified

CASE, COST, CHORDAL_BOUND = "pglib_opf_case162_ieee_dtc", 108075.65, 106392.92


@pytest.mark.parametrize(("cap", "loss"), [(3, 4e-2), (4, 1e-3), (6, 1e-4), (8, 1e-6)])
def test_small_bags_lose_little_of_the_chordal_bound(cap, loss):
    result = distopf.solve(CASE, bag_cap=cap)
    assert result.decomposition == {"kind": "small", "cap": cap, "largest_bag": cap}
    assert 1 - loss < result.lower_bound / CHORDAL_BOUND < 1 + 1e-6
    assert result.objective == pytest.approx(COST)
    assert result.noa["rank_one_bags"] == result.bags and result.noa["max_violation"] < 1e-3
    assert is_verified(CASE, result)


@pytest.mark.parametrize(
    ("case", "chosen"),
    [("pglib_opf_case300_ieee", ("chordal", None)), ("pglib_opf_case2383wp_k", ("small", 6))],
)
def test_auto_takes_chordal_bags_only_where_they_are_cheap(capsys, case, chosen):
    facts = json.loads(cli(capsys, "info", case, "--json")[1])
    assert (facts["auto"]["kind"], facts["auto"]["cap"]) == chosen
    assert facts["small"]["largest_bag"] == 6 < facts["chordal"]["largest_bag"]


def test_auto_lowers_the_cap_to_fit_the_memory():
    live = distopf.read_case("pglib_opf_case2383wp_k").energised()
    memory, caps, notes = 1e12, [], []
    while not caps or caps[-1] > 3:
        bags = choose_bags(live, Settings(), memory, notes.append)
        assert estimate(live, bags).memory <= memory
        memory = estimate(live, bags).memory - 1
        caps.append(bags.cap)
    assert caps[:2] == [6, 5] and len(notes) == len(caps) - 1
    assert notes[0].startswith("The bags have at most 5 buses to fit into")


def test_a_refusal_names_a_setting_that_fits():
    case = distopf.read_case("pglib_opf_case2383wp_k")
    limit = estimate(case, choose_bags(case, Settings(bag_cap=5), 1e12)).memory / 1e9 + 1e-6
    with pytest.raises(InputError, match="Try --bags small --bag-cap 5, which needs"):
        distopf.solve(case, bags="chordal", memory_limit=limit)
    with pytest.raises(InputError, match="bags of up to 3 buses") as refusal:
        distopf.solve(CASE, memory_limit=0.1)
    enough = float(re.search(r"--memory-limit (\S+)", str(refusal.value))[1])
    assert distopf.solve(CASE, memory_limit=enough, bound_only=True).status == "bound_only"


def test_memory_that_runs_out_all_the_same_ends_in_a_message(capsys, monkeypatch):
    monkeypatch.setattr(
        "distopf.relaxation.section.build_relaxation", Mock(side_effect=MemoryError)
    )
    code, _, error = cli(capsys, "solve", "case14")
    assert code == 1 and "the memory ran out" in error and "--memory-limit" in error


def test_threads_change_no_digit(monkeypatch):
    monkeypatch.setattr("distopf.workers.machine.cpu_count", lambda: 3)
    one, three = (distopf.solve("pglib_opf_case1354_pegase", threads=count) for count in (1, None))
    assert (one.threads, three.threads) == (1, 3)
    assert (one.lower_bound, one.noa) == (three.lower_bound, three.noa)
