import numpy as np
import pytest

from distopf import InputError
from distopf.io.matlab import interpreter
from distopf.io.matlab.interpreter import run_case_file


def value_of(program):
    return run_case_file(program, "f.m").variables["x"].tolist()


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("x = [50/5 -50/5]", [[10, -10]]),
        ("x = [50/5 - 50/5]", [[0]]),
        ("x = [1-2, 3 -4]", [[-1, 3, -4]]),
        ("a = 2; x = [a (3)]", [[2, 3]]),
        ("x = -2^2 + 2^-1", [[-3.5]]),
        ("x = 2^3^2", [[64]]),
        ("x = [1 2;3 4]' % it's a comment", [[1, 3], [2, 4]]),
        ("x = [1 2 ... more\n 3\n4 5 6]", [[1, 2, 3], [4, 5, 6]]),
        ("x = 1;\n%{\nx = 2;\n%{\n%}\nx = 3;\n%}\n", [[1]]),
        ("s = '50% off; [x]'; x = 1:2:6", [[1, 3, 5]]),
        ("x = [1 2;3 4] * [1;1] ./ [1;7]", [[3], [1]]),
        ("x = [1 2;3 4]; x(end+1, :) = [5 6]; x(1, :) = []", [[3, 4], [5, 6]]),
        ("x = [1 -2;3 4]; x(x(:,2) < 0, [1 2]) = 0", [[0, 0], [3, 4]]),
        ("x = [1 2;3 4]; x(x > 2) = 9; x = x(:)'", [[1, 9, 2, 9]]),
        ("y = [1 2]; x = y; y(1) = 5;", [[1, 2]]),
        ("s.a = [1 2]; t = s; s.a(1) = 7; x = t.a", [[1, 2]]),
        ("x = find(isinf([1; Inf; -Inf]) & ~[0; 0; 1])", [[2]]),
        (
            "x = 0; for i = 1:4, if mod(i, 2), x = x + i; elseif i == 2, x = 10*x; "
            "else return; end, end, x = 0",
            [[13]],
        ),
        ("[a,b,c,d,e,f,g,h,i,j,k,x] = idx_brch;", [[14]]),
        ("define_constants; x = [PD ANGMIN PC1 COST]", [[3, 12, 11, 5]]),
        ("x = [round(2.5) size([1 2 3], 2) max([1 5], 3) sum([1;2])]", [[3, 3, 3, 5, 3]]),
        ("x = sin(acos(0.6))", [[pytest.approx(0.8)]]),
    ],
)
def test_programs_mean_what_they_do_in_matlab(program, expected):
    assert value_of(program) == expected


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("x = system('ls');", "system is neither a variable"),
        ("while 1\nend", "'while' is not supported"),
        ("x = [1 2; 3];", "this row has 1 columns"),
        ("x = [1 2", "no closing"),
        ("x = [1 2]; y = x(3);", "index 3"),
        ("x = [1 2] + [1 2 3];", "do not match"),
        ("x = sqrt(-1);", "not a real number"),
        ("x = 3i;", "not a real number"),
        ("if 1", "has no 'end'"),
        ("x = zeros(1e6, 1e6);", "an array of more than"),
        ("x = 1; x(1e7, 1e7) = 1;", "an array of more than"),
        ("x = (1:1e5)' + (1:1e5);", "an array of more than"),
        ("for i = 1:1000, for j = 1:1000, end, end", "loops of more than"),
        ("x = " + "(" * 5000 + "1" + ")" * 5000, "nested more than"),
        ("x = 1" + "+1" * 5000, "nested more than"),
    ],
    ids=lambda text: text[:25],
)
def test_the_rest_is_refused_by_line(statement, message):
    with pytest.raises(InputError, match=f"^f.m, line 3: .*{message}"):
        run_case_file(f"a = 1;\n% two\n{statement}", "f.m")


def test_work_is_limited(monkeypatch):
    monkeypatch.setattr(interpreter, "MOST_STEPS", 5000)
    with pytest.raises(InputError, match="steps of computation"):
        value_of("x = ones(300); for i = 1:100, x = x + 1; end")


def test_a_loop_over_the_largest_grid_is_within_the_limits():
    found = value_of("x = ones(82000, 13); for i = 1:size(x, 1), x(i, 3) = 2 * x(i, 3); end")
    assert np.sum(found) == 82000 * 14
