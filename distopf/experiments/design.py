"""The runs that a scaling config asks for."""

import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distopf.errors import InputError
from distopf.experiments.projection import Interconnect
from distopf.io.config import read_toml, settings_in
from distopf.io.files import File
from distopf.settings import RULES, TABLE_FILES, Rule, Settings, as_saved
from distopf.uris import shown

_COUNT, _POSITIVE, _FLAG = Rule(int, "", least=1), Rule(float, ""), Rule(bool, "")
_EVERY_AXIS = {"cases": Rule(str, ""), "methods": RULES["method"]}
_NETWORK = {"gigabits_per_second": _POSITIVE, "latency_ms": Rule(float, "", least=0)}
_OWNED_BY_THE_GRID = ("out", "resume", "method", "clusters", "workers")
_TABLES = ("periods", "contingencies", *TABLE_FILES)


@dataclass(frozen=True)
class Run:
    experiment: str  # strong or weak
    case: str
    tiles: int
    size: int  # the tiles or periods of a weak run
    settings: Settings
    network: Interconnect
    repeat: int
    is_compared: bool = True  # with `central` on one core

    @property
    def key(self) -> str:
        """What makes two runs the same, when an experiment is resumed."""
        changed = _changed(as_saved(self.settings)) | _changed(self.network)
        identity = [self.experiment, shown(self.case), self.tiles, self.repeat, changed]
        return json.dumps(identity, sort_keys=True)


def _changed(values: Settings | Interconnect) -> dict[str, Any]:
    defaults = vars(type(values)())
    return {name: value for name, value in vars(values).items() if value != defaults[name]}


class _Point(NamedTuple):
    experiment: str
    case: str
    method: str
    clusters: int
    workers: int
    tiles: int = 1
    periods: int | None = None  # the first so many of the table


def read_design(path: File) -> list[Run]:
    config = read_toml(path)
    tables = [config.pop(name, {}) for name in ("settings", "weak", "network")]
    common, weak, network = tables
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: settings, weak and network must be tables")
    common = {"backend": "ray"} | settings_in(common, path)
    paths = [name for name in _TABLES if isinstance(common.get(name), str)]
    common |= {name: near(common[name], path) for name in paths}
    try:
        owned = _OWNED_BY_THE_GRID + ("period_range",) * ("periods" in weak)
        if clashing := [name for name in owned if name in common]:
            raise InputError(f"{clashing[0]} cannot be among the settings of an experiment")
        repeats = range(1, 1 + int(str(_COUNT.accept("repeats", config.pop("repeats", 1)))))
        is_compared = bool(_FLAG.accept("central", config.pop("central", True)))
        points, interconnect = list(_points(config, weak)), _interconnect(network)
        runs = [
            replace(_run(point, common, interconnect, repeat), is_compared=is_compared)
            for repeat in repeats
            for point in points
            if point.workers <= point.clusters or "contingencies" in common
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not runs:
        raise InputError(f"{path}: every run has more workers than clusters")
    return list({run.key: run for run in runs}.values())


def near(name: str, config: File) -> str | Path:
    """Return a file beside the config, or else the name as it is."""
    is_beside = isinstance(config, Path) and os.path.isfile(beside := config.parent / name)
    return beside if is_beside else name


def _points(strong: dict[str, Any], weak: dict[str, Any]) -> Iterator[_Point]:
    if strong or not weak:
        yield from (_Point("strong", *point) for point in _grid(strong, "clusters", "workers"))
    if "periods" in weak:
        for case, method, count in _grid(weak, "periods"):
            yield _Point("weak", case, method, count, count, periods=count)
    elif weak:
        for case, method, count in _grid(weak, "tiles"):
            yield _Point("weak", case, method, count, count, tiles=count)


def _run(point: _Point, common: dict[str, Any], network: Interconnect, repeat: int) -> Run:
    is_central = point.method == "central"
    settings = Settings(
        **common | ({"period_range": (1, point.periods)} if point.periods else {}),
        method=point.method,
        clusters=1 if is_central else point.clusters,
        workers=1 if is_central and "contingencies" not in common else point.workers,
    )
    size = point.periods or point.tiles
    return Run(point.experiment, point.case, point.tiles, size, settings, network, repeat)


def _interconnect(table: dict[str, Any]) -> Interconnect:
    if unknown := [name for name in table if name not in _NETWORK]:
        raise InputError(f"{unknown[0]} is unknown; a network has {' and '.join(_NETWORK)}")
    values: dict[str, Any] = {name: _NETWORK[name].accept(name, table[name]) for name in table}
    return Interconnect(**values)


def _grid(table: dict[str, Any], *counts: str) -> list[tuple[Any, ...]]:
    axes = _EVERY_AXIS | dict.fromkeys(counts, _COUNT)
    for name in [*table, *axes]:
        if name not in axes or not (isinstance(table.get(name), list) and table[name]):
            raise InputError(
                f"{name} is unknown, missing or empty; "
                f"an experiment needs the lists {', '.join(axes)}"
            )
    values = ([rule.accept(name, value) for value in table[name]] for name, rule in axes.items())
    return list(itertools.product(*values))
