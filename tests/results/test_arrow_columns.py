import numpy as np
import pyarrow
import pytest

from distopf.results import arrow_columns


@pytest.mark.parametrize(
    "values",
    [
        np.arange(20.0)[::2],
        np.arange(11) % 3 == 0,
        np.array([2**40, -1]),
        np.array(["", "Łódź", "=1+1"]),
        np.array([], str),
        np.array([np.nan, np.inf]),
    ],
    ids=repr,
)
def test_columns_are_those_that_arrow_makes(values):
    ours, theirs = arrow_columns.column(values), pyarrow.array(values)
    ours.validate(full=True)
    assert (ours.type, repr(ours.to_pylist())) == (theirs.type, repr(theirs.to_pylist()))


def test_gaps_and_lists():
    assert arrow_columns.nullable_column([1, None, 3], int) == pyarrow.array([1, None, 3])
    lists = arrow_columns.list_column(np.array([7, 8, 9]), np.array([2, 0, 1]))
    assert lists == pyarrow.array([[7, 8], [], [9]])
