"""How far a solve has come. It goes on from here after losing a worker, or with `--resume`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.errors import InputError
from distopf.io import archive
from distopf.io.folder import Folder
from distopf.journal import Journal, Round
from distopf.network.model import Dispatched, Network, OperatingPoint
from distopf.settings import Settings
from distopf.tightening.state import Search

FILE, FORMAT_VERSION = "checkpoint.npz", 3
# The settings that decide what the saved numbers mean.
_BINDING = (
    "cuts",
    "objective",
    "max_voltage_difference",
    "branch_voltage_difference",
    "solver",
    "flow_limit",
    "dc_lines",
    "dispatchable_loads",
)


@dataclass
class State:
    method: str
    bags: Bags
    cluster_of_bag: Ints
    stage: str = "relaxation"  # then "noa", then "polish", then "done"
    snapshot: list[dict[str, Floats]] | None = None  # of the method
    multipliers: Floats | None = None  # of the best bound
    relaxed_x: Floats | None = None
    noa_iteration: int = 0
    noa_x: Floats | None = None
    defects: Floats | None = None  # of the relaxation's own solution
    noa: dict[str, Any] | None = None
    dispatch: Dispatched | None = None
    search: Search | None = None

    @property
    def clusters(self) -> int:
        return int(self.cluster_of_bag.max()) + 1


def save_checkpoint(
    folder: Folder, network: Network, settings: Settings, state: State, journal: Journal
) -> None:
    content = {
        "case": {"name": network.name, "fingerprint": network.fingerprint()},
        "settings": _binding(settings),
        "state": vars(state)
        | {
            "bags": state.bags.packed(),
            "dispatch": state.dispatch and asdict(state.dispatch),
            "search": state.search and state.search.packed(),
        },
        "elapsed": journal.elapsed(),
        "seconds": journal.seconds,
        "rounds": [vars(row) for row in journal.rounds],
        "notes": journal.notes,
    }
    folder.write({FILE: archive.pack(content, FORMAT_VERSION)})


def load_checkpoint(
    folder: Folder, network: Network, settings: Settings, journal: Journal
) -> State | None:
    """The saved state, with its history put into the journal; None if there is no checkpoint."""
    data = folder.read(FILE)
    if data is None:
        journal.note(
            f"{folder.location} holds no checkpoint, so the solve starts from the beginning."
        )
        return None
    content = archive.unpack(data, folder / FILE, FORMAT_VERSION)
    _require_same(folder, content["settings"], _binding(settings))
    if content["case"]["fingerprint"] != network.fingerprint():
        raise InputError(
            f"{folder / FILE}: cannot resume: it belongs to another case, "
            f"or other data of {content['case']['name']}"
        )
    if content["format_version"] < FORMAT_VERSION:
        from distopf.checkpoint_migrations import migrate  # it loads the older proofs

        migrate(content, network.energised())
    state = State(**content["state"] | {"bags": Bags.unpacked(**content["state"]["bags"])})
    # A choice that is left open now is the one that was made then.
    made = {
        "method": state.method,
        "clusters": state.clusters,
        "bags": state.bags.kind,
        "bag_cap": state.bags.cap,
    }
    asked = {
        name: value for name in made if (value := getattr(settings, name)) not in (None, "auto")
    }
    _require_same(folder, made, asked)
    if found := content["state"]["dispatch"]:
        state.dispatch = Dispatched(**found | {"point": OperatingPoint(**found["point"])})
    if search := content["state"]["search"]:
        state.search = Search.unpacked(**search)
    journal.continue_from(content["elapsed"])
    journal.seconds.update(content["seconds"])
    journal.rounds[:0] = [Round(**row) for row in content["rounds"]]
    journal.notes[:0] = content["notes"]
    journal.note(
        f"Resumed from the checkpoint at {content['elapsed']:.0f} s, in stage '{state.stage}'."
    )
    return state


def _require_same(folder: Folder, saved: dict[str, Any], asked: dict[str, Any]) -> None:
    if clashes := [
        f"{name} {saved[name]}, not {value}"
        for name, value in asked.items()
        if saved[name] != value
    ]:
        raise InputError(
            f"{folder / FILE}: cannot resume: it was written with {'; '.join(clashes)}"
        )


def _binding(settings: Settings) -> dict[str, str]:
    return {name: str(getattr(settings, name)) for name in _BINDING}
