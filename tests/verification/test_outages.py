"""The check and `verify` on the states after outages, and on the proofs of unsecurable ones."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pyarrow
import pytest
from pyarrow import parquet

import distopf
from distopf.network.model import OperatingPoint
from distopf.network.states import state_points
from distopf.results.files import FORMAT_VERSION
from distopf.runtime import archive
from distopf.studies.posing import pose
from distopf.verification.dispatch import saved_point
from tests.secure import N_1, PJM, two_rival_units

CASE = "pglib_opf_case14_ieee"
LISTED = {"contingency": ["=1+1", "b", "c", "d", "e"], "branch": [1, 3, 14, 5, 7]}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    distopf.solve(CASE, contingencies=LISTED, skip_unsecurable=True, out=folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def edit_table(folder, name, edit):
    columns = parquet.read_table(folder / f"{name}.parquet").to_pydict()
    edit(columns)
    parquet.write_table(pyarrow.table(columns), folder / f"{name}.parquet")


def edit_summary(folder, edit):
    summary = json.loads((folder / "summary.json").read_text())
    edit(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def edit_certificate(folder, edit):
    saved = archive.unpack((folder / "certificate.npz").read_bytes(), "", FORMAT_VERSION)
    edit(saved["outages"])
    (folder / "certificate.npz").write_bytes(archive.pack(saved, FORMAT_VERSION))


def failures(folder, case=CASE):
    return " ".join(own.text for own in distopf.verify(case, folder).claims if not own.holds)


def test_every_state_and_proof_is_checked(original):
    text = str(distopf.verify(CASE, original))
    assert "after 3 outages" in text and "survives: 1" in text and text.endswith("is verified.")


def test_a_label_stays_text_in_a_spreadsheet(tmp_path):
    distopf.solve(
        PJM,
        **N_1 | {"contingencies": {"contingency": ["=1+1"], "branch": [3]}},
        out=tmp_path,
        format="csv",
    )
    for name in (
        "contingencies",
        "contingency_buses",
        "contingency_generators",
        "binding_limits",
        "bags",
    ):
        assert "'=1+1," in (tmp_path / f"{name}.csv").read_text().replace("\n", ",")
    assert distopf.verify(PJM, tmp_path)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("contingency_buses", "vm_pu"),
        ("contingency_buses", "va_deg"),
        ("contingency_generators", "pg_mw"),
        ("contingency_generators", "qg_mvar"),
        ("contingency_changes", "row"),
        ("contingencies", "branch_row"),
    ],
)
def test_an_altered_table_fails(folder, name, column):
    edit_table(folder, name, lambda own: own[column].append(own[column].pop() + 1))
    assert failures(folder)


@pytest.mark.parametrize(
    ("row", "status"), [(0, "secured"), (0, "islanding"), (2, "unsecurable"), (4, "unsecurable")]
)
def test_no_status_passes_for_another(folder, row, status):
    before = distopf.read_result(folder).contingencies["status"][row].as_py()
    edit_table(folder, "contingencies", lambda own: own["status"].__setitem__(row, status))
    edit_summary(
        folder,
        lambda own: own["security"].update(
            {before: own["security"][before] - 1, status: own["security"][status] + 1}
        ),
    )
    assert failures(folder)


def test_a_skipped_outage_is_no_feasible_result_without_the_setting(folder):
    edit_summary(folder, lambda own: own["settings"].update(skip_unsecurable=False))
    assert "enforced, and have no state" in failures(folder)


def test_a_proof_holds_only_with_its_multipliers(folder):
    edit_certificate(folder, lambda own: own["proofs"][0][1][-1]["multipliers"].fill(0))
    assert "no certificate proves that the outage '=1+1'" in failures(folder)


def test_a_conflict_counts_only_if_each_outage_has_a_dispatch(tmp_path):
    case = two_rival_units()
    distopf.solve(
        case, contingencies="branches", redispatch=0.05, skip_unsecurable=True, out=tmp_path
    )
    assert not failures(tmp_path, case)
    edit_certificate(tmp_path, lambda own: own["witnesses"][0]["pg"].fill(0))
    assert "that the bound rests on" in failures(tmp_path, case)


@pytest.mark.parametrize(
    ("options", "broken"),
    [
        ({"redispatch": 0.01}, "redispatch limit of"),
        ({"response": "preventive"}, "response of|held voltage of"),
    ],
)
def test_the_check_holds_a_state_to_its_links(options, broken):
    case, result = distopf.read_case(PJM), distopf.solve(PJM, **N_1)
    loose = pose(case, distopf.Settings(**N_1)).security
    strict = pose(case, replace(distopf.Settings(**N_1), **{"redispatch": None} | options)).security
    (before,) = state_points(loose.intact, saved_point(loose.intact, result))
    buses, units = (
        result.contingency_buses.slice(10, 5).to_pandas(),
        result.contingency_generators.slice(10, 5).to_pandas(),
    )
    columns = buses.vm_pu, np.radians(buses.va_deg), units.pg_mw / 100, units.qg_mvar / 100
    after = OperatingPoint(*(own.to_numpy() for own in columns))
    assert loose.checker(loose.state(2), before)(after).feasible
    verdict = strict.checker(strict.state(2), before)(after)
    assert re.match(f"({broken}) .* after the outage 'branch 3'", verdict.constraint)
