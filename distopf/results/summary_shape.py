"""The keys that a summary must have, and the kind of value in each. A fault is named by its key."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from distopf.errors import InputError
from distopf.network.labels import GROUP_TABLES
from distopf.results.summary import OUTAGE_STATUSES
from distopf.settings import RULES, Settings, check_names


class _Key(NamedTuple):
    kinds: tuple[type, ...]
    may_be_null: bool = False
    since: int = 1  # the format version from which every summary has it

    def fits(self, value: Any) -> bool:
        if value is None:
            return self.may_be_null
        if isinstance(value, bool):
            return bool in self.kinds
        if isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
            return False
        return isinstance(value, self.kinds)


_NUMBER = (int, float)
_TEXT, _COUNT, _FLAG, _LIST, _TABLE = (_Key((kind,)) for kind in (str, int, bool, list, dict))
_FIGURE = _Key(_NUMBER, may_be_null=True)
_KIND_NAMES = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table of keys",
}

# A key that came within a format version is demanded from the next one on.
_SHAPE: dict[str, dict[str, _Key]] = {
    "": {
        **dict.fromkeys(("status", "stop_reason", "model", "method", "backend"), _TEXT),
        **dict.fromkeys(("objective", "lower_bound", "gap", "got", "max_violation"), _FIGURE),
        **dict.fromkeys(("workers", "clusters", "bags"), _COUNT),
        **dict.fromkeys(("noa", "seconds", "usage", "settings", "versions", "case"), _TABLE),
        "dispatch_source": _Key((str,), True),
        "polish_solver": _Key((str,), True, since=9),
        "soft_limits": _FLAG,
        "diagnosis": _Key((dict,), True),
        "notes": _LIST,
        "threads": _Key((int,), since=3),
        "decomposition": _Key((dict,), True, since=3),
        "absolute_tolerance": _Key(_NUMBER, True, since=4),
        "horizon": _Key((dict,), True, since=6),
        "security": _Key((dict,), True, since=7),
    },
    "settings": {name: _Key((object, bool), True, rule.since) for name, rule in RULES.items()},
    "case": {
        **dict.fromkeys(("name", "path", "fingerprint"), _TEXT),
        **dict.fromkeys(("buses", "generators", "branches", "dc_lines"), _COUNT),
        "sha256": _Key((str,), True),
        "base_mva": _Key(_NUMBER),
        "ties": _Key((int,), since=5),
        "storage": _Key((int,), True, since=6),
        **{name: _Key((int,), True, kind.SINCE_FORMAT) for name, kind in GROUP_TABLES.items()},
        "older_reading": _Key((bool,), since=7),
        "by_spans": _Key((bool,), since=10),
    },
    "horizon": {
        **dict.fromkeys(("periods", "ramp_limited"), _COUNT),
        **{"hours": _Key(_NUMBER), "source": _TEXT, "by_zone": _FLAG, "labels": _LIST},
    },
    "security": {
        **dict.fromkeys(("outages", *OUTAGE_STATUSES, "modelled", "rounds"), _COUNT),
        **dict.fromkeys(("emergency_rating", "intact_objective", "cost_of_security"), _FIGURE),
        **{"source": _TEXT, "response": _TEXT, "by_zone": _FLAG},
        **{"redispatch": _Key((*_NUMBER, str), True), "binding": _LIST, "conflict": _LIST},
    },
    "noa": dict.fromkeys(("iterations", "rank_one_bags", "objective", "max_violation"), _FIGURE),
    "decomposition": {"kind": _TEXT, "cap": _Key((int,), True), "largest_bag": _COUNT},
    "diagnosis": {"changes": _LIST, "objective": _FIGURE},
    "seconds": {"total": _Key(_NUMBER)},
}


def require_shape(summary: Mapping[str, Any], version: int, name: str) -> None:
    for part, keys in _SHAPE.items():
        if (values := summary.get(part) if part else summary) is None:
            continue
        for key, rule in keys.items():
            path = f"{part}.{key}".lstrip(".")
            if key not in values and version >= rule.since:
                raise InputError(f"{name}: lacks the key {path}")
            if key in values and not rule.fits(value := values[key]):
                kinds = [kind for kind in rule.kinds if kind is not int or float not in rule.kinds]
                expected = " or ".join(_KIND_NAMES.get(kind, "finite") for kind in kinds)
                raise InputError(f"{name}: {path} must be {expected}, not {value!r:.40}")
    try:
        check_names(summary["settings"])
        Settings(**summary["settings"])
    except InputError as error:
        raise InputError(f"{name}: in its settings, {error}") from None
