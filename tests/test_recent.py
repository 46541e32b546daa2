"""What is kept from one solve to the next saves work, and changes no result."""

import numpy as np
import pytest

import distopf
from distopf.conic.native import factorisation, part
from distopf.pipeline import bag_choice
from distopf.recent import RecentResults
from distopf.relaxation import lines
from tests.support import random_grid


def forget(monkeypatch):
    monkeypatch.setattr(factorisation, "_ANALYSES", RecentResults())
    monkeypatch.setattr(bag_choice, "_RECENT_BAGS", RecentResults())
    monkeypatch.setattr(lines, "_RECENT", RecentResults())
    monkeypatch.setattr(part, "_RECENT", RecentResults())


def test_a_key_is_the_content_of_its_arrays():
    recent, zeros = RecentResults(), np.zeros(4, np.int32)
    first = recent.get([zeros, None], object, 1)
    assert recent.get([zeros.copy(), None], object, 1) is first
    others = [[zeros + 1, None], [zeros, 4], [zeros.view(np.float32), None]]
    assert all(recent.get(key, object, 1) is not first for key in others)


def test_it_keeps_what_was_used_last_within_its_size():
    recent = RecentResults()
    old, used = (recent.get([name], object, 25e6) for name in ("old", "used"))
    assert recent.get(["huge"], object, 1e9) is not recent.get(["huge"], object, 1e9)
    recent.get(["new"], object, 25e6)
    assert recent.get(["used"], object, 25e6) is used
    assert recent.get(["old"], object, 25e6) is not old


@pytest.mark.parametrize("seed", range(3))
def test_another_load_reuses_the_analysis_and_gets_the_same_result(monkeypatch, seed):
    def solved(scale):
        case = random_grid(seed)
        case["bus"][:, 2:4] *= scale
        result = distopf.solve(case)
        return result.objective, result.lower_bound

    forget(monkeypatch)
    alone = solved(0.99)
    forget(monkeypatch)
    solved(1.0)
    monkeypatch.delattr(factorisation, "analyse")
    monkeypatch.delattr(bag_choice, "eliminate")
    monkeypatch.delattr(lines, "bag_bases")
    monkeypatch.delattr(part, "Blocks")
    assert solved(0.99) == alone


@pytest.mark.parametrize(
    ("table", "change", "settings"),
    [
        ("buses", {"vm_max_pu": 1.05}, {}),
        ("buses", {"vm_min_pu": 1.07}, {}),
        ("buses", {"gs_mw": 5}, {}),
        ("branches", {"rating_mva": lambda rating: 1.1 * rating}, {}),
        ("branches", {"r_pu": lambda resistance: 2 * resistance}, {}),
        ("branches", {"angle_max_deg": 3}, {}),
        ("branches", {}, {"flow_limit": "current"}),
        ("branches", {}, {"cuts": False}),
        ("branches", {}, {"bags": "star"}),
        ("branches", {}, {"max_voltage_difference": 0.06}),
    ],
)
def test_other_data_get_their_own_bound(monkeypatch, table, change, settings):
    case = distopf.read_case("pglib_opf_case5_pjm")
    changed = case.changed(table, **change) if change else case
    forget(monkeypatch)
    alone = distopf.solve(changed, bound_only=True, **settings).lower_bound
    forget(monkeypatch)
    assert distopf.solve(case, bound_only=True).lower_bound != alone
    assert distopf.solve(changed, bound_only=True, **settings).lower_bound == alone
