import numpy as np
import pytest

from distopf.arrays import equal_sets, offsets, ranked


@pytest.mark.parametrize("span", [1, 30, 10**12])
@pytest.mark.parametrize("count", [0, 1, 200])
def test_keys_are_ranked_whether_they_lie_close_or_far_apart(span, count):
    keys = np.random.default_rng(count).integers(span, size=count)
    values, places = ranked(keys)
    assert values.tolist() == sorted(set(keys.tolist()))
    assert (values[places] == keys).all()


@pytest.mark.parametrize("seed", range(10))
def test_equal_sets_are_those_that_python_finds_equal(seed):
    rng = np.random.default_rng(seed)
    sets = [rng.permutation(4)[: rng.integers(4)] for _ in range(60)]
    marks = rng.random(len(sets)) < 0.3
    first, kind = equal_sets(np.concatenate(sets), offsets(np.array([*map(len, sets)])), marks)
    named = [(frozenset(each.tolist()), mark) for each, mark in zip(sets, marks, strict=True)]
    assert first[kind].tolist() == [named.index(name) for name in named]
    assert first.tolist() == sorted({*first.tolist()})
