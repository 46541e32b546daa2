"""`checkpoint.npz`: a solve's progress and its journal."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from distopf.decomposition.bags import Bags
from distopf.errors import InputError
from distopf.network.model import Dispatch
from distopf.pipeline.progress import Progress, Stage
from distopf.results.summary import study_facts
from distopf.runtime import archive
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal, Round
from distopf.settings import Settings
from distopf.studies.study import Study

if TYPE_CHECKING:
    from distopf.contingencies.record_files import RecordFiles

FILE, FORMAT_VERSION = "checkpoint.npz", 9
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
    folder: Folder, study: Study, settings: Settings, progress: Progress, journal: Journal
) -> None:
    record = progress.record
    parts = _record_files(folder) if record else None
    state = {name: value for name, value in vars(progress).items() if name != "record"}
    state["bags"] = progress.bags.packed()
    state["dispatch"] = progress.dispatch and asdict(progress.dispatch)
    state["search"] = progress.search and progress.search.packed()
    state["ledger"] = parts.packed(record) if parts and record else None
    content = {
        "case": study_facts(study),
        "settings": _binding(settings),
        "state": state,
        "elapsed": journal.elapsed(),
        "seconds": journal.seconds,
        "rounds": [vars(row) for row in journal.rounds],
        "notes": journal.notes,
    }
    folder.write({FILE: archive.pack(content, FORMAT_VERSION)})
    if parts and record:
        parts.remove_others(record)


def saved_case(folder: Folder) -> dict[str, Any] | None:
    """Read what the checkpoint says of its case."""
    data = folder.read(FILE)
    return None if data is None else archive.unpack(data, folder / FILE, FORMAT_VERSION)["case"]


def load_checkpoint(
    folder: Folder, study: Study, settings: Settings, journal: Journal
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

        migrate(content, study.merged)
    progress = _unpacked(content["state"], folder)
    # A choice that is left open now is the one that was made then.
    made = {
        "method": progress.method,
        "clusters": progress.clusters,
        "bags": progress.bags.kind,
        "bag_cap": progress.bags.cap,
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


def _unpacked(saved: dict[str, Any], folder: Folder) -> Progress:
    progress = Progress(**{name: value for name, value in saved.items() if name != "ledger"})
    progress.bags, progress.stage = Bags.unpacked(**saved["bags"]), Stage(saved["stage"])
    if dispatch := saved["dispatch"]:
        progress.dispatch = Dispatch.unpacked(dispatch)
    if search := saved["search"]:
        from distopf.tightening.open_nodes import OpenNodes  # it loads the proofs

        progress.search = OpenNodes.unpacked(**search)
    if record := saved.get("ledger"):
        progress.record = _record_files(folder).unpacked(record)
    return progress


def _record_files(folder: Folder) -> "RecordFiles":
    from distopf.contingencies.record_files import RecordFiles  # only a secure solve needs it

    return RecordFiles(folder, FORMAT_VERSION)


def _require_same(folder: Folder, saved: dict[str, Any], asked: dict[str, Any]) -> None:
    differing = [name for name in asked if saved[name] != asked[name]]
    if clashes := [f"{name} {saved[name]}, not {asked[name]}" for name in differing]:
        raise InputError(
            f"{folder / FILE}: cannot resume: it was written with {'; '.join(clashes)}"
        )


def _binding(settings: Settings) -> dict[str, str]:
    return {name: str(getattr(settings, name)) for name in _BINDING}
