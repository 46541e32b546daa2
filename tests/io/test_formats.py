"""MATPOWER's `.mat` files and PYPOWER's dictionaries."""

import numpy as np
import pytest
from pypower.api import case30
from scipy.io import savemat

import distopf
from distopf import InputError, read_case
from tests.support import tables


def test_mat_files_with_a_struct_or_loose_variables(tmp_path):
    case = tables("case33bw")  # one generator, which SciPy reads as a vector
    savemat(tmp_path / "struct.mat", {"mpc": case})
    savemat(
        tmp_path / "loose.mat", {name: value for name, value in case.items() if name != "version"}
    )
    assert read_case(tmp_path / "struct").fingerprint() == read_case(case).fingerprint()
    assert read_case(tmp_path / "loose.mat").fingerprint() == read_case(case).fingerprint()
    (tmp_path / "broken.mat").write_bytes(b"MATLAB 5.0")
    with pytest.raises(InputError, match="not a readable"):
        read_case(tmp_path / "broken.mat")


def test_a_pypower_dictionary_is_solved_and_left_alone():
    case = case30()
    assert distopf.solve(case).objective == pytest.approx(576.8923, rel=1e-6)
    assert all(np.array_equal(case[name], table) for name, table in case30().items())


def test_a_dictionary_without_a_version_keeps_its_angle_limits():
    case = tables("pglib_opf_case14_ieee__sad")
    del case["version"]
    case["gen"] = case["gen"][:, :10]
    assert np.isfinite(read_case(case).branches.angle_max).all()


def test_names_in_a_mat_file_and_in_a_dictionary(tmp_path):
    names = [f"Bus {letter}" for letter in "ABCDEFGHÜ"]
    savemat(
        tmp_path / "named.mat", {"mpc": tables("case9") | {"bus_name": np.array(names, object)}}
    )
    for case in (tmp_path / "named.mat", tables("case9") | {"bus_name": names}):
        assert read_case(case).table("buses")["name"].to_pylist() == names
