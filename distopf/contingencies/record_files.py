"""The screening record in a checkpoint. What is found of each outage is written only once."""

from collections.abc import Callable
from itertools import islice
from typing import Any, TypeVar

from distopf.contingencies.record import (
    ByOutage,
    ModelBound,
    OutageResult,
    Screening,
    ScreeningRecord,
    Securability,
)
from distopf.runtime.kept import Kept, handles_in
from distopf.runtime.shelf import Shelf
from distopf.sections.blame import Blame
from distopf.sections.site import Model
from distopf.studies.shared_study import StudyDispatch

_PLAIN_FIELDS = ("modelled", "start", "suspects", "intact_cost", "rounds")
_Entry = TypeVar("_Entry", OutageResult, Securability)


def packed_record(record: ScreeningRecord, shelf: Shelf) -> dict[str, Any]:
    """Write the entries that are new, and return the rest under the checkpoint's keys."""

    def packed(screening: Screening) -> dict[str, Any]:
        outcomes = _written(screening.outcomes, shelf)
        return vars(screening) | {"dispatch": vars(screening.dispatch), "outcomes": outcomes}

    return {
        **{name: getattr(record, name) for name in _PLAIN_FIELDS},
        "trial": record.latest and packed(record.latest),
        "secure": record.secure and packed(record.secure),
        "trial_is_secure": record.secure is record.latest,
        "rulings": _written(record.securability, shelf),
        "bound": record.bound and vars(record.bound) | {"model": record.bound.model.packed()},
    }


def unpacked_record(saved: dict[str, Any], shelf: Shelf) -> ScreeningRecord:
    def screening(modelled: list[int], dispatch: Any, outcomes: list[Kept[Any]]) -> Screening:
        return Screening(modelled, StudyDispatch(**dispatch), _read(outcomes, OutageResult, shelf))

    record = ScreeningRecord(**{name: saved[name] for name in _PLAIN_FIELDS})
    record.latest = record.secure = saved["trial"] and screening(**saved["trial"])
    if not saved["trial_is_secure"]:
        record.secure = saved["secure"] and screening(**saved["secure"])
    record.securability = _read(saved["rulings"], Securability, shelf)
    if bound := saved["bound"]:
        model, blame = Model.unpacked(**bound["model"]), bound["blame"] and Blame(*bound["blame"])
        record.bound = ModelBound(**bound | {"model": model, "blame": blame})
    return record


def _written(entries: ByOutage[_Entry], shelf: Shelf) -> list[Kept[Any]]:
    """Write the new entries as one more part, and return all their parts.

    A state that is written leaves the memory, and is read again when it is needed.
    """
    if new := [(at, vars(entry)) for at, entry in islice(entries.items(), entries.written, None)]:
        shelf.put_away(handles_in(new))
        entries.files.append(Kept(new))
        entries.written += len(new)
    shelf.put_away(entries.files)
    return entries.files


def _read(parts: list[Kept[Any]], kind: Callable[..., _Entry], shelf: Shelf) -> ByOutage[_Entry]:
    entries = ByOutage[_Entry]()
    for part in parts:
        entries.update({number: kind(**saved) for number, saved in shelf.get(part)})
    shelf.require(handles_in([vars(entry) for entry in entries.values()]))
    entries.files, entries.written = parts, len(entries)
    return entries
