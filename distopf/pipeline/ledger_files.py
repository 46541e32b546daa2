"""The ledger in a checkpoint. States and proofs go into parts of their own, as they come."""

import re
import secrets
from collections.abc import Callable
from dataclasses import asdict
from itertools import islice
from typing import Any

from distopf.decomposition.bags import Bags
from distopf.errors import InputError
from distopf.network.dispatch import Dispatch
from distopf.network.model import OperatingPoint
from distopf.outages.ledger import Ledger, ModelBound, Shelf, Trial
from distopf.outages.outcome import Outcome, Ruling
from distopf.runtime import archive
from distopf.runtime.folder import Folder

PARTS = "checkpoint-parts"
_PART = re.compile(r"[0-9a-f]{16}\.npz")


class LedgerFiles:
    def __init__(self, folder: Folder, version: int) -> None:
        self._parts, self._version = Folder(folder / PARTS), version

    def packed(self, ledger: Ledger) -> dict[str, Any]:
        """It writes the entries that are new."""

        def trial(own: Trial | None) -> dict[str, Any] | None:
            if own is None:
                return None
            return vars(own) | {
                "dispatch": asdict(own.dispatch),
                "outcomes": self._written(own.outcomes),
            }

        return vars(ledger) | {
            "start": ledger.start and vars(ledger.start),
            "trial": trial(ledger.trial),
            "secure": trial(ledger.secure),
            "rulings": self._written(ledger.rulings),
            "bound": ledger.bound and vars(ledger.bound) | {"bags": ledger.bound.bags.packed()},
            "hints": {},
        }

    def _written(self, shelf: Shelf[Any]) -> list[str]:
        if new := [(key, asdict(own)) for key, own in islice(shelf.items(), shelf.written, None)]:
            name = f"{secrets.token_hex(8)}.npz"
            self._parts.write({name: archive.pack({"entries": new}, self._version)})
            shelf.files.append(name)
            shelf.written += len(new)
        return shelf.files

    def remove_others(self, ledger: Ledger) -> None:
        """Once the checkpoint that needed them is replaced."""
        shelves: list[Shelf[Any]] = [
            ledger.rulings,
            *(own.outcomes for own in (ledger.trial, ledger.secure) if own),
        ]
        others = set(filter(_PART.fullmatch, self._parts.names()))
        if others := others.difference(*(own.files for own in shelves)):
            self._parts.write({}, outdated=others)

    def unpacked(self, saved: dict[str, Any]) -> Ledger:
        def trial(own: dict[str, Any] | None) -> Trial | None:
            if own is None:
                return None
            outcomes = self._read(own["outcomes"], _outcome)
            return Trial(own["modelled"], Dispatch.unpacked(own["dispatch"]), outcomes)

        ledger = Ledger(**saved)
        ledger.start = saved["start"] and OperatingPoint(**saved["start"])
        ledger.trial = trial(saved["trial"])
        is_same = saved["secure"] and saved["secure"]["outcomes"] == saved["trial"]["outcomes"]
        ledger.secure = ledger.trial if is_same else trial(saved["secure"])
        ledger.rulings = self._read(saved["rulings"], _ruling)
        if bound := saved["bound"]:
            ledger.bound = ModelBound(**bound | {"bags": Bags.unpacked(**bound["bags"])})
        return ledger

    def _read(self, names: list[str], entry: Callable[..., Any]) -> Shelf[Any]:
        shelf = Shelf[Any]()
        for name in names:
            if not _PART.fullmatch(name) or (data := self._parts.read(name)) is None:
                raise InputError(f"{self._parts / name}: cannot resume: this part is missing")
            entries = archive.unpack(data, self._parts / name, self._version)["entries"]
            shelf.update((number, entry(**own)) for number, own in entries)
        shelf.files, shelf.written = names, len(shelf)
        return shelf


def _outcome(point: dict[str, Any], **rest: Any) -> Outcome:
    return Outcome(OperatingPoint(**point), **rest)


def _ruling(witness: dict[str, Any] | None, **rest: Any) -> Ruling:
    return Ruling(OperatingPoint(**witness) if witness else None, **rest)
