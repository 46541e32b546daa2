"""Each field of each format is in `docs/case-files.md`, and does what that page says."""

import copy
import re

import numpy as np
import pytest

from distopf import InputError, read_case
from distopf.io.editing.changes import TABLES
from distopf.io.formats.pandapower import survey
from distopf.io.formats.psse.layouts import FIELDS, sections_of
from distopf.io.formats.psse.sections import parse
from distopf.io.matlab.library import INDEX_FUNCTIONS
from tests.io.samples import RAW, as_powermodels
from tests.support import ROOT, random_grid

PAGE = (ROOT / "docs/case-files.md").read_text()


def quoted(cell):
    """The names in backticks, with `N1-3` for `N1 N2 N3`."""
    names = set()
    for name in " ".join(re.findall("`(.*?)`", cell)).split():
        stem, first, last = (re.findall(r"^(\D+)(\d+)-(\d+)$", name) or [(name, "", "")])[0]
        names |= {f"{stem}{n}" for n in range(int(first), int(last) + 1)} if last else {name}
    return names


def rows_under(heading):
    table = PAGE.partition(f"## {heading}\n")[2].partition("---|\n")[2].partition("\n\n")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]


def documented(heading):
    """By record, the fields that are modelled and those that play no part."""
    return {
        name.strip("`"): (quoted(used), quoted(idle)) for name, used, idle in rows_under(heading)
    }


def outcome(case):
    try:
        return read_case(case).fingerprint()
    except InputError:
        return "refused"


def other_values(value):
    return [value + 1, value * 3, 0, value * 0.9, value * 9 + 2]


def assert_as_documented(effects, fields):
    """`effects` says for each record and field whether any change of it changed the problem."""
    found = {
        kind: tuple({name for name in own if own[name] == wanted} for wanted in (True, False))
        for kind, own in effects.items()
    }
    assert found == fields


def test_matpowers_columns():
    case = random_grid(0)
    case["gen"][:, 10:16] = 10, 300, -50, 140, -20, 90
    case["dcline"] = np.array([[1, 2, 1, 9, 8, 0, 0, 1, 1, 5, 20, -5, 5, -6, 6, 1, 0.01]])
    columns = {
        table: {
            name: place
            for name, place in INDEX_FUNCTIONS[function].items()
            if place <= case[table].shape[1]
        }
        for table, function in (
            ("bus", "idx_bus"),
            ("gen", "idx_gen"),
            ("branch", "idx_brch"),
            ("gencost", "idx_cost"),
        )
    }
    for table, codes in (("bus", "PQ PV REF NONE"), ("gencost", "PW_LINEAR POLYNOMIAL")):
        columns[table] = {
            name: own for name, own in columns[table].items() if name not in codes.split()
        }
    dc_line = (
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
    )
    columns["dcline"] = {name: place for place, name in enumerate(dc_line.split(), 1)}

    def has_effect(table, place):
        for value in other_values(case[table][0, place - 1]):
            changed = copy.deepcopy(case)
            changed[table][0, place - 1] = value
            yield outcome(changed) != unchanged

    unchanged = outcome(case)
    effects = {
        table: {name: any(has_effect(table, place)) for name, place in own.items()}
        for table, own in columns.items()
    }
    assert_as_documented(effects, documented("MATPOWER"))


def test_the_keys_of_powermodels():
    data, fields = as_powermodels(random_grid(0), per_unit=False), documented("PowerModels")
    ends = {"f_bus": 1, "t_bus": 2}
    data["gen"]["1"] |= {
        "pc1": 10,
        "pc2": 300,
        "qc1min": -50,
        "qc1max": 90,
        "qc2min": -9,
        "qc2max": 9,
    }
    data["switch"] = {"1": ends | {"state": 1}}
    limits = {
        f"{kind}{side}{end}": size
        for kind in "pq"
        for end in "ft"
        for side, size in (("min", -9), ("max", 9))
    }
    data["dcline"] = {
        "1": ends | limits | {"br_status": 1, "loss0": 0, "loss1": 0, "model": 2, "cost": [1, 0]}
    }

    sizes = {"energy": 5, "energy_rating": 20, "charge_rating": 9, "discharge_rating": 9}
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "r": 0, "x": 0}
    data["storage"] = {"1": sizes | losses | {"storage_bus": 1, "qmin": -5, "qmax": 5}}

    def has_effect(kind, key):
        for value in [[3, 1]] if key == "cost" else other_values(data[kind]["1"].get(key, 1)):
            changed = copy.deepcopy(data)
            changed[kind]["1"][key] = value
            yield outcome(changed) != unchanged

    unchanged = outcome(data)
    effects = {
        kind: {key: any(has_effect(kind, key)) for key in {*used, *idle, *data[kind]["1"]}}
        for kind, (used, idle) in fields.items()
    }
    assert_as_documented(effects, fields)


def records_of(text):
    return [
        own
        for section in parse(text).sections.values()
        for first in section
        for own in (first, *first.parts)
    ]


def test_every_line_of_a_raw_file_is_a_record_or_an_end():
    lines, sections = RAW.splitlines(), parse(RAW).sections
    data = [number for number, line in enumerate(lines, 1) if number > 4 and line not in "0Q"]
    assert sorted(own.line for own in records_of(RAW)) == data
    assert all(sections[kind] for kind in sections_of(35))


@pytest.mark.parametrize("kind", documented("PSS/E"))
def test_the_fields_of_psse(tmp_path, kind):
    def read(lines):
        (tmp_path / "grid.raw").write_text("\n".join(lines))
        return outcome(tmp_path / "grid.raw")

    def has_effect(name):
        for record in (own for own in records_of(RAW) if own.kind == kind and name in own.places):
            cell = record.cells[record.places[name]]
            for value in ["'other'"] if cell.startswith("'") else other_values(float(cell)):
                if value == 0 == record.places[name]:  # that would end the section
                    continue
                cells, lines = list(record.cells), RAW.splitlines()
                cells[record.places[name]] = str(value)
                lines[record.line - 1] = ",".join(cells)
                yield read(lines) != unchanged

    unchanged, fields = read(RAW.splitlines()), documented("PSS/E")
    in_revision_30_only = {"GL": True, "BL": True} if kind == "bus" else {}
    names = {name for layout in FIELDS[kind].values() for name in layout.split()}
    effects = {name: any(has_effect(name)) for name in names} | in_revision_30_only
    assert_as_documented({kind: effects}, {kind: fields[kind]})
    assert set(FIELDS) - set(fields) == {"multi-terminal DC line"}


def test_every_table_of_pandapower():
    import pandapower

    net = pandapower.create_empty_network()
    tables = {
        name
        for name, own in net.items()
        if hasattr(own, "columns") and not name.startswith(("_", "res_"))
    }
    modelled, refused, left_out, idle = (quoted(names) for names, _ in rows_under("pandapower"))
    assert tables == modelled | refused | left_out | idle
    assert (refused, left_out) == (tables & set(survey.UNSUPPORTED), set(survey.LEFT_OUT))


def test_every_column_of_a_case():
    rows = re.findall(
        r"^\| `([a-z_]+)`.*? \| (.*) \|$", (ROOT / "docs/python.md").read_text(), re.MULTILINE
    )
    assert {name: quoted(cell) for name, cell in rows} == {
        name: set(own) for name, own in TABLES.items() if name != "reactive_costs"
    }
