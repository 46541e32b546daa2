"""The runs that a scaling config asks for."""

import itertools
import json
from dataclasses import dataclass
from typing import Any

from distopf.errors import InputError
from distopf.io.config import read_toml, settings_in
from distopf.io.files import File
from distopf.settings import RULES, Rule, Settings, as_saved
from distopf.uris import shown

_COUNT = Rule(int, "", least=1)
_AXES = {"cases": Rule(str, ""), "methods": RULES["method"], "clusters": _COUNT, "workers": _COUNT}
_WEAK_AXES = {"cases": _AXES["cases"], "methods": _AXES["methods"], "tiles": _COUNT}
_OWNED_BY_THE_GRID = ("out", "resume", "method", "clusters", "workers")


@dataclass(frozen=True)
class Run:
    experiment: str  # strong or weak
    case: str
    tiles: int
    settings: Settings
    repeat: int

    @property
    def key(self) -> str:
        """What makes two runs the same, when an experiment is resumed."""
        defaults = vars(Settings())
        changed = {
            name: value
            for name, value in vars(as_saved(self.settings)).items()
            if value != defaults[name]
        }
        return json.dumps(
            [self.experiment, shown(self.case), self.tiles, self.repeat, changed], sort_keys=True
        )


def read_design(path: File) -> list[Run]:
    config = read_toml(path)
    common, weak = config.pop("settings", {}), config.pop("weak", {})
    if not (isinstance(common, dict) and isinstance(weak, dict)):
        raise InputError(f"{path}: settings and weak must be tables")
    common = {"backend": "ray"} | settings_in(common, path)
    try:
        if clashing := [name for name in _OWNED_BY_THE_GRID if name in common]:
            raise InputError(f"{clashing[0]} cannot be among the settings of an experiment")
        repeats = range(1, 1 + int(str(_COUNT.accept("repeats", config.pop("repeats", 1)))))
        points = (
            [("strong", case, 1, *rest) for case, *rest in _grid(config, _AXES)]
            if config or not weak
            else []
        )
        if weak:
            points += [
                ("weak", case, tiles, method, tiles, tiles)
                for case, method, tiles in _grid(weak, _WEAK_AXES)
            ]
        runs = [
            Run(
                kind,
                case,
                tiles,
                Settings(
                    **common,
                    method=method,
                    clusters=1 if method == "central" else clusters,
                    workers=1 if method == "central" else workers,
                ),
                repeat,
            )
            for repeat in repeats
            for kind, case, tiles, method, clusters, workers in points
            if workers <= clusters
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not runs:
        raise InputError(f"{path}: every run has more workers than clusters")
    return list({run.key: run for run in runs}.values())


def _grid(table: dict[str, Any], axes: dict[str, Rule]) -> list[tuple[Any, ...]]:
    for name in [*table, *axes]:
        if name not in axes or not (isinstance(table.get(name), list) and table[name]):
            raise InputError(
                f"{name} is unknown, missing or empty; "
                f"an experiment needs the lists {', '.join(axes)}"
            )
    return list(
        itertools.product(
            *([rule.accept(name, value) for value in table[name]] for name, rule in axes.items())
        )
    )
