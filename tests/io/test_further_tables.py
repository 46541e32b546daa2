"""Tables that PowerModels and its relatives add to a `.m` file."""

import pytest

from distopf import InputError, read_case
from distopf.io.cases import locate_case

CASE = "pglib_opf_case5_pjm"
TEXT = locate_case(CASE).read_text().rstrip() + "\n"


def extended(tmp_path, addition, line_end="\n"):
    path = tmp_path / "extended.m"
    path.write_text(TEXT + addition, newline=line_end)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("mpc.switch = [1 2 0 0 1 90 0; 2 3 0 0 1 90 1];", "switch defines switches"),
        ("mpc.switch = [1 2 0 0 1 90 1 0];", "switch defines switches"),
        (f"mpc.storage = [3 {'0 ' * 15} 1];", "storage defines storage"),
        ("mpc.dcconv = [1 2 1];", "dcconv defines a DC grid"),
        (
            "%column_names% status c_rating_a\nmpc.branch_more = [0 9; 0 9; 0 9; 0 9; 0 9; 0 9];",
            "branch_more sets current ratings",
        ),
        (
            "%column_names%\tRES_bus\tpmax\n\n% wind\nmpc.RES = [2 50];",
            r"RES connects equipment to buses \(by its column RES_bus\)",
        ),
        ("%column_names% name bus\nmpc.svc = {'north' 2};", "svc connects equipment"),
    ],
)
def test_a_table_that_changes_the_problem_is_refused(tmp_path, addition, message, line_end):
    line = (TEXT + addition).count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: {message}"):
        read_case(extended(tmp_path, addition, line_end))


@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("switch", "", "1 2 0 0 1 90 0"),
        ("storage", "", ""),
        ("storage", "", f"3 {'1 ' * 12} 0"),
        ("svc", "bus status qmax", "2 0 50"),
        ("ne_branch", "f_bus t_bus br_x", "1 3 0.1"),
        ("areas_named", "area refbus", "1 4"),
        ("gen_data", "regulated_bus", "1; 1; 3; 4; 5"),
    ],
)
def test_a_table_that_cannot_is_noted(tmp_path, name, columns, rows):
    network = read_case(extended(tmp_path, f"%column_names% {columns}\nmpc.{name} = [{rows}];"))
    assert network.fingerprint() == read_case(CASE).fingerprint()
    assert any("play no part" in note and name in note for note in network.source.notes)
