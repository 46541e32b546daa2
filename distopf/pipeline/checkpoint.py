"""`checkpoint.npz`: a solve's journal, and its progress with the handles of all that is large."""

from typing import Any

from distopf.errors import InputError
from distopf.pipeline.progress import Progress, Stage
from distopf.results.summary import study_facts
from distopf.runtime import archive
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal, Round
from distopf.runtime.kept import handles_in
from distopf.runtime.shelf import Shelf
from distopf.sections.site import Model
from distopf.settings import Settings
from distopf.studies.shared_study import StudyDispatch
from distopf.studies.study import Study

FILE, FORMAT_VERSION = "checkpoint.npz", 10
# The settings that decide what the saved numbers mean.
_BINDING = (
    "cuts",
    "objective",
    "solver",
    "dc_lines",
    "dispatchable_loads",
    "flow_limit",
    "max_voltage_difference",
    "branch_voltage_difference",
)


def save_checkpoint(
    folder: Folder, shelf: Shelf, study: Study, progress: Progress, journal: Journal
) -> None:
    state = {name: value for name, value in vars(progress).items() if name != "record"}
    state["model"] = progress.model.packed()
    state["dispatch"] = progress.dispatch and vars(progress.dispatch)
    state["search"], state["ledger"] = progress.search and progress.search.packed(), None
    if progress.record:
        from distopf.contingencies.record_files import packed_record  # only a secure solve has one

        state["ledger"] = packed_record(progress.record, shelf)
    content = {
        "case": study_facts(study),
        "settings": _binding(study.horizon.settings),
        "state": state,
        "elapsed": journal.elapsed(),
        "seconds": journal.seconds,
        "rounds": [vars(row) for row in journal.rounds],
        "notes": journal.notes,
    }
    folder.write({FILE: archive.pack(content, FORMAT_VERSION)})


def saved_case(folder: Folder) -> dict[str, Any] | None:
    """Read what the checkpoint says of its case."""
    data = folder.read(FILE)
    return None if data is None else archive.unpack(data, folder / FILE, FORMAT_VERSION)["case"]


def load_checkpoint(
    folder: Folder, shelf: Shelf, study: Study, settings: Settings, journal: Journal
) -> Progress | None:
    """Read the saved progress, and put its history into the journal. None if there is none."""
    data = folder.read(FILE)
    if data is None:
        journal.note(
            f"{folder.location} holds no checkpoint, so the solve starts from the beginning."
        )
        return None
    content = archive.unpack(data, folder / FILE, FORMAT_VERSION)
    _require_same(folder, content["settings"], _binding(settings))
    if content["case"]["fingerprint"] != study.fingerprint:
        raise InputError(
            f"{folder / FILE}: cannot resume: it belongs to another case, "
            f"or to other data, limits, periods, storage or outages of {content['case']['name']}"
        )
    if content["format_version"] < FORMAT_VERSION:
        from distopf.old_formats.checkpoints import migrate  # it loads the older proofs

        migrate(content, study, shelf)
    shelf.require(handles_in(content["state"]))
    progress = _unpacked(content["state"], shelf)
    # A choice that is left open now is the one that was made then.
    made = {
        "method": progress.model.method,
        "clusters": progress.clusters,
        "bags": progress.model.bags.first.kind,
        "bag_cap": progress.model.bags.first.cap,
    }
    given = {name: getattr(settings, name) for name in made}
    asked = {name: value for name, value in given.items() if value not in (None, "auto")}
    _require_same(folder, made, asked)
    journal.continue_from(content["elapsed"])
    journal.seconds.update(content["seconds"])
    journal.rounds[:0] = [Round(**row) for row in content["rounds"]]
    journal.notes[:0] = content["notes"]
    journal.note(
        f"Resumed from the checkpoint at {content['elapsed']:.0f} s, in stage '{progress.stage}'."
    )
    return progress


def _unpacked(saved: dict[str, Any], shelf: Shelf) -> Progress:
    progress = Progress(**{name: value for name, value in saved.items() if name != "ledger"})
    progress.model, progress.stage = Model.unpacked(**saved["model"]), Stage(saved["stage"])
    if dispatch := saved["dispatch"]:
        progress.dispatch = StudyDispatch(**dispatch)
    if search := saved["search"]:
        from distopf.tightening.open_nodes import OpenNodes  # it loads the proofs

        progress.search = OpenNodes.unpacked(**search)
    if record := saved.get("ledger"):
        from distopf.contingencies.record_files import unpacked_record

        progress.record = unpacked_record(record, shelf)
    return progress


def _require_same(folder: Folder, saved: dict[str, Any], asked: dict[str, Any]) -> None:
    differing = [name for name in asked if saved[name] != asked[name]]
    if clashes := [f"{name} {saved[name]}, not {asked[name]}" for name in differing]:
        raise InputError(
            f"{folder / FILE}: cannot resume: it was written with {'; '.join(clashes)}"
        )


def _binding(settings: Settings) -> dict[str, str]:
    return {name: str(getattr(settings, name)) for name in _BINDING}
