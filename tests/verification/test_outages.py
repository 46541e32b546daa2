"""`verify` on the states after outages, and on the proofs of unsecurable ones."""

import pytest

import distopf
from tests.secure import N_1, PJM
from tests.verification.saved import saved


@pytest.fixture
def result(tmp_path_factory, tmp_path):
    return saved("secure", tmp_path_factory.getbasetemp()).copy(tmp_path)


def test_every_state_and_proof_is_checked(result):
    text = str(result.verify())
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
def test_an_altered_table_fails(result, name, column):
    result.edit_table(name, lambda own: own[column].append(own[column].pop() + 1))
    assert result.failures()


@pytest.mark.parametrize(
    ("row", "status"), [(0, "secured"), (0, "islanding"), (2, "unsecurable"), (4, "unsecurable")]
)
def test_no_status_passes_for_another(result, row, status):
    before = distopf.read_result(result.folder).contingencies["status"][row].as_py()
    result.edit_table("contingencies", lambda own: own["status"].__setitem__(row, status))
    result.edit_summary(
        lambda own: own["security"].update(
            {before: own["security"][before] - 1, status: own["security"][status] + 1}
        ),
    )
    assert result.failures()
