"""What is kept from one solve to the next saves work, and changes no result."""

import numpy as np
import pytest

import distopf
from distopf.conic.native import factorisation
from distopf.pipeline import bag_choice
from distopf.recent import RecentResults
from tests.support import random_grid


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

    def forget():
        monkeypatch.setattr(factorisation, "_ANALYSES", RecentResults())
        monkeypatch.setattr(bag_choice, "_RECENT_BAGS", RecentResults())

    forget()
    alone = solved(0.99)
    forget()
    solved(1.0)
    monkeypatch.delattr(factorisation, "analyse")
    monkeypatch.delattr(bag_choice, "eliminate")
    assert solved(0.99) == alone
