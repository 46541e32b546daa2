"""The ledger in a checkpoint. States and proofs go into parts of their own, as they come.

A state that is written leaves the memory, and is read again when it is needed.
"""

import re
import secrets
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from distopf.decomposition.bags import Bags
from distopf.errors import InputError
from distopf.network.model import Dispatch, OperatingPoint
from distopf.outages.ledger import Ledger, ModelBound, Shelf, Trial
from distopf.outages.outcome import Outcome, Ruling
from distopf.runtime import archive
from distopf.runtime.folder import Folder

PARTS = "checkpoint-parts"
_PARTS_IN_MEMORY = 4  # states are read in about the order in which they came
_PART = re.compile(r"[0-9a-f]{16}\.npz")
_Entry = TypeVar("_Entry", Outcome, Ruling)
_Reader: TypeAlias = Callable[[str, int, dict[str, Any]], _Entry]  # by its part and its number


class LedgerFiles:
    def __init__(self, folder: Folder, version: int) -> None:
        self._parts, self._version = folder.within(PARTS), version

    def packed(self, ledger: Ledger) -> dict[str, Any]:
        """It writes the entries that are new."""

        def trial(own: Trial | None) -> dict[str, Any] | None:
            if own is None:
                return None
            return vars(own) | {
                "dispatch": asdict(own.dispatch),
                "outcomes": self._written(own.outcomes, self._outcome),
            }

        return vars(ledger) | {
            "start": ledger.start and vars(ledger.start),
            "trial": trial(ledger.trial),
            "secure": trial(ledger.secure),
            "rulings": self._written(ledger.rulings, _ruling),
            "bound": ledger.bound and _packed_bound(ledger.bound),
            "hints": {},
        }

    def _written(self, shelf: Shelf[_Entry], entry: _Reader[_Entry]) -> list[str]:
        if new := dict(islice(shelf.items(), shelf.written, None)):
            name = f"{secrets.token_hex(8)}.npz"
            entries = [(number, _packed(own)) for number, own in new.items()]
            self._parts.write({name: archive.pack({"entries": entries}, self._version)})
            shelf.update({number: entry(name, number, own) for number, own in entries})
            shelf.files.append(name)
            shelf.written += len(new)
        return shelf.files

    def _outcome(self, part: str, number: int, saved: dict[str, Any]) -> Outcome:
        rest = {key: value for key, value in saved.items() if key != "point"}
        return Outcome(partial(self._state, part, number), **rest)

    def _state(self, name: str, number: int) -> OperatingPoint:
        return OperatingPoint(**_entries(self._parts, name, self._version)[number]["point"])

    def remove_others(self, ledger: Ledger) -> None:
        """Once the checkpoint that needed them is replaced."""
        trials = (own.outcomes.files for own in (ledger.trial, ledger.secure) if own)
        hints = ledger.hints.files if ledger.hints else ()
        others = set(filter(_PART.fullmatch, self._parts.names()))
        self._parts.remove(others.difference(ledger.rulings.files, hints, *trials))

    def unpacked(self, saved: dict[str, Any]) -> Ledger:
        def trial(own: dict[str, Any] | None) -> Trial | None:
            if own is None:
                return None
            outcomes = self._read(own["outcomes"], self._outcome)
            return Trial(own["modelled"], Dispatch.unpacked(own["dispatch"]), outcomes)

        ledger = Ledger(**saved | {"hints": Shelf()})
        ledger.start = saved["start"] and OperatingPoint(**saved["start"])
        ledger.trial = trial(saved["trial"])
        is_same = saved["secure"] and saved["secure"]["outcomes"] == saved["trial"]["outcomes"]
        ledger.secure = ledger.trial if is_same else trial(saved["secure"])
        ledger.rulings = self._read(saved["rulings"], _ruling)
        if bound := saved["bound"]:
            witness = bound.get("witness") and OperatingPoint(**bound["witness"])
            bags = Bags.unpacked(**bound["bags"])
            ledger.bound = ModelBound(**bound | {"bags": bags, "witness": witness})
        return ledger

    def _read(self, names: list[str], entry: _Reader[_Entry]) -> Shelf[_Entry]:
        shelf = Shelf[_Entry]()
        for name in names:
            saved = _entries(self._parts, name, self._version)
            shelf.update({number: entry(name, number, own) for number, own in saved.items()})
        shelf.files, shelf.written = names, len(shelf)
        return shelf


@lru_cache(maxsize=_PARTS_IN_MEMORY)
def _entries(parts: Folder, name: str, version: int) -> dict[int, dict[str, Any]]:
    if not _PART.fullmatch(name) or (data := parts.read(name)) is None:
        raise InputError(f"{parts / name}: this part is missing from the checkpoint")
    return dict(archive.unpack(data, parts / name, version)["entries"])


def _packed_bound(bound: ModelBound) -> dict[str, Any]:
    witness = bound.witness and vars(bound.witness)
    return vars(bound) | {"bags": bound.bags.packed(), "witness": witness}


def _packed(entry: Outcome | Ruling) -> dict[str, Any]:
    return {"point" if key == "kept" else key: own for key, own in asdict(entry).items()}


def _ruling(_part: str, _number: int, saved: dict[str, Any]) -> Ruling:
    return Ruling(**saved | {"witness": saved["witness"] and OperatingPoint(**saved["witness"])})
