"""The screening record in a checkpoint. States and proofs go into parts, as they come.

A state that is written leaves the memory, and is read again when it is needed.
"""

import re
import secrets
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from distopf.contingencies.record import (
    ByOutage,
    ModelBound,
    OutageResult,
    Screening,
    ScreeningRecord,
    Securability,
)
from distopf.decomposition.bags import Bags
from distopf.errors import InputError
from distopf.network.model import Dispatch, OperatingPoint
from distopf.runtime import archive
from distopf.runtime.folder import Folder

PARTS = "checkpoint-parts"
_PARTS_IN_MEMORY = 4  # states are read in about the order in which they came
_PART = re.compile(r"[0-9a-f]{16}\.npz")
_PLAIN_FIELDS = ("modelled", "suspects", "intact_cost", "rounds")
_Entry = TypeVar("_Entry", OutageResult, Securability)
_Reader: TypeAlias = Callable[[str, int, dict[str, Any]], _Entry]  # by its part and its number


class RecordFiles:
    def __init__(self, folder: Folder, version: int) -> None:
        self._parts, self._version = folder.within(PARTS), version

    def packed(self, record: ScreeningRecord) -> dict[str, Any]:
        """Write the entries that are new, and return the rest under the checkpoint's keys."""
        return {
            **{name: getattr(record, name) for name in _PLAIN_FIELDS},
            "start": record.start and vars(record.start),
            "trial": record.latest and self._packed_screening(record.latest),
            "secure": record.secure and self._packed_screening(record.secure),
            "rulings": self._written(record.securability, _securability),
            "bound": record.bound and _packed_bound(record.bound),
        }

    def unpacked(self, saved: dict[str, Any]) -> ScreeningRecord:
        latest, secure = saved["trial"], saved["secure"]
        record = ScreeningRecord(**{name: saved[name] for name in _PLAIN_FIELDS})
        record.start, record.latest = _point(saved["start"]), latest and self._screening(latest)
        is_same = secure and secure["outcomes"] == latest["outcomes"]
        record.secure = record.latest if is_same else secure and self._screening(secure)
        record.securability = self._read(saved["rulings"], _securability)
        if bound := saved["bound"]:
            bags, witness = Bags.unpacked(**bound["bags"]), _point(bound.get("witness"))
            record.bound = ModelBound(**bound | {"bags": bags, "witness": witness})
        return record

    def remove_others(self, record: ScreeningRecord) -> None:
        """Remove the parts that only an earlier checkpoint needed."""
        needed = {*record.securability.files, *(record.hints.files if record.hints else ())}
        for screening in filter(None, (record.latest, record.secure)):
            needed.update(screening.outcomes.files)
        self._parts.remove(set(filter(_PART.fullmatch, self._parts.names())) - needed)

    def _packed_screening(self, screening: Screening) -> dict[str, Any]:
        return {
            "modelled": screening.modelled,
            "dispatch": asdict(screening.dispatch),
            "outcomes": self._written(screening.outcomes, self._outcome),
        }

    def _screening(self, saved: dict[str, Any]) -> Screening:
        outcomes = self._read(saved["outcomes"], self._outcome)
        return Screening(saved["modelled"], Dispatch.unpacked(saved["dispatch"]), outcomes)

    def _written(self, entries: ByOutage[_Entry], read: _Reader[_Entry]) -> list[str]:
        """Write the new entries as one more part, and return the names of all their parts."""
        unwritten = islice(entries.items(), entries.written, None)
        if new := [(number, _packed_entry(entry)) for number, entry in unwritten]:
            part = f"{secrets.token_hex(8)}.npz"
            self._parts.write({part: archive.pack({"entries": new}, self._version)})
            entries.update({number: read(part, number, saved) for number, saved in new})
            entries.files.append(part)
            entries.written += len(new)
        return entries.files

    def _read(self, parts: list[str], read: _Reader[_Entry]) -> ByOutage[_Entry]:
        entries = ByOutage[_Entry]()
        for part in parts:
            for number, saved in _entries_of(self._parts, part, self._version).items():
                entries[number] = read(part, number, saved)
        entries.files, entries.written = parts, len(entries)
        return entries

    def _outcome(self, part: str, number: int, saved: dict[str, Any]) -> OutageResult:
        rest = {key: value for key, value in saved.items() if key != "point"}
        return OutageResult(partial(self._state, part, number), **rest)

    def _state(self, part: str, number: int) -> OperatingPoint:
        return OperatingPoint(**_entries_of(self._parts, part, self._version)[number]["point"])


@lru_cache(maxsize=_PARTS_IN_MEMORY)
def _entries_of(parts: Folder, name: str, version: int) -> dict[int, dict[str, Any]]:
    if not _PART.fullmatch(name) or (data := parts.read(name)) is None:
        raise InputError(f"{parts / name}: this part is missing from the checkpoint")
    return dict(archive.unpack(data, parts / name, version)["entries"])


def _packed_bound(bound: ModelBound) -> dict[str, Any]:
    witness = bound.witness and vars(bound.witness)
    return vars(bound) | {"bags": bound.bags.packed(), "witness": witness}


def _packed_entry(entry: OutageResult | Securability) -> dict[str, Any]:
    return {"point" if key == "state" else key: value for key, value in asdict(entry).items()}


def _point(saved: dict[str, Any] | None) -> OperatingPoint | None:
    return OperatingPoint(**saved) if saved else None


def _securability(_part: str, _number: int, saved: dict[str, Any]) -> Securability:
    return Securability(**saved | {"witness": _point(saved["witness"])})
