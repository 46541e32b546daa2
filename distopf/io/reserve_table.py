"""Reserve zones and offers from a user's table, and the zone that `--reserve-share` stands for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.changes.labelled import rows_by_name, stated_once
from distopf.io.changes.rows import ElementFinder
from distopf.io.delimited import Layout, Row, read_rows
from distopf.io.files import File
from distopf.io.tables.build import rebuilt
from distopf.io.tables.reserves import OFFER_DEFAULTS
from distopf.network.labels import label_columns
from distopf.network.model import Network

_OF_ZONE, _OF_GENERATOR = ("required_mw", "load_share"), ("cost", "max_mw")
_COLUMNS = ("zone", *_OF_ZONE, "generator", *_OF_GENERATOR)


class _Zone(NamedTuple):
    name: str
    generators: Sequence[int]  # rows from 0
    required_mw: float
    load_share: float


def with_system_zone(case: Network, load_share: float) -> Network:
    """Add a zone of all generators. Storage is left out, since it may have no energy to give."""
    generators = np.setdiff1d(np.arange(case.generator_count), case.storage.unit).tolist()
    return _with_zones(case, [_Zone("system", generators, 0, load_share)], _offers(case))


def with_reserve_table(case: Network, path: File) -> Network:
    """Add the table's zones after those of the case. Its offers replace the case's."""
    rows, finder = read_rows(path, Layout(_COLUMNS)), ElementFinder(case, "generator")
    by_generator: dict[int, list[Row]] = {}
    for row in rows:
        _require_valid(row)
        if "generator" in row.cells:
            by_generator.setdefault(finder.rows_of(row)[0] - 1, []).append(row)
    offers = _offers(case)
    for generator, its_rows in by_generator.items():
        for column, values in zip(_OF_GENERATOR, offers.values(), strict=True):
            values[generator] = stated_once(its_rows, column, values[generator, 0])
    taken = label_columns(case, "reserves.req")["name"]
    by_name = rows_by_name((row for row in rows if "zone" in row.cells), "zone", taken)
    return _with_zones(case, [_zone(*named, finder) for named in by_name.items()], offers)


def _require_valid(row: Row) -> None:
    for owner, columns in (("zone", _OF_ZONE), ("generator", _OF_GENERATOR)):
        for column in filter(row.cells.get, columns):
            if owner not in row.cells:
                raise InputError(f"{row.where}: gives {column} but no {owner}")
            if not 0 <= stated_once([row], column, 0) < 1e15:
                raise InputError(f"{row.where}: {column} must be at least 0, and below 1e15")
    if row.cells.keys() & set(_COLUMNS) == {"generator"}:
        raise InputError(f"{row.where}: names a generator, but no zone, cost or max_mw")


def _zone(name: str, rows: list[Row], finder: ElementFinder) -> _Zone:
    generators = [finder.rows_of(row)[0] - 1 for row in rows if "generator" in row.cells]
    if not generators:
        raise InputError(f"{rows[0].where}: zone {name!r} has no generator")
    if not any(row.cells.keys() & set(_OF_ZONE) for row in rows):
        raise InputError(f"{rows[0].where}: zone {name!r} needs a required_mw or a load_share")
    return _Zone(name, generators, *(stated_once(rows, column, 0) for column in _OF_ZONE))


def _offers(case: Network) -> dict[str, Floats]:
    tables, shape = case.source.tables, (case.generator_count, 1)
    return {
        name: tables[name].copy() if len(tables[name]) else np.full(shape, default)
        for name, default in OFFER_DEFAULTS.items()
    }


def _with_zones(case: Network, zones: list[_Zone], offers: dict[str, Floats]) -> Network:
    source = case.source
    tables, names = dict(source.tables), dict(source.names.get("reserves.req", {}))
    for zone in zones:
        names[len(tables["reserves.req"])] = zone.name
        is_member = np.isin(np.arange(case.generator_count), zone.generators)
        row = {"zones": is_member, "req": zone.required_mw, "load_share": zone.load_share}
        for field, values in row.items():
            tables[f"reserves.{field}"] = np.vstack([tables[f"reserves.{field}"], np.array(values)])
    named = replace(case, source=replace(source, names={**source.names, "reserves.req": names}))
    return rebuilt(named, None, **tables | offers)
