"""Up to format version 9, a checkpoint had each vector for all states at once. This splits them.

The run goes on as one section, with the clusters that it had, until more workers come.
"""

from functools import cached_property
from typing import Any

from distopf.arrays import Floats, split_by_group
from distopf.decomposition.bags import Bags
from distopf.decomposition.study_bags import StudyBags
from distopf.errors import InputError
from distopf.network.model import OperatingPoint
from distopf.network.prices import Scales
from distopf.network.states import state_points
from distopf.recovery.section_starts import points_of
from distopf.relaxation.section import Section
from distopf.runtime import archive
from distopf.runtime.kept import FILE_NAME, Kept
from distopf.runtime.shelf import Shelf
from distopf.sections.layout import Layout
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import Model, ModelSite
from distopf.studies.by_state import keep_points, keep_prices
from distopf.studies.shared_study import SharedStudy
from distopf.studies.study import Study
from distopf.studies.window import Window

_LAST_VERSION = 9


def by_state(saved: dict[str, Any], study: Study, shelf: Shelf) -> dict[str, Any]:
    ledger = saved.get("ledger")
    study = study.with_outages(ledger["modelled"] if ledger else ())
    whole = _WholeModel(saved["method"], saved, study)
    noa_x = whole.variables(saved["noa_x"])
    return {
        **{name: saved[name] for name in ("stage", "noa_iteration", "noa", "search")},
        "model": whole.model.packed(),
        "snapshot": saved["snapshot"] and [*map(Kept, saved["snapshot"])],
        "multipliers": whole.rows(saved["multipliers"]),
        "relaxed_x": whole.variables(saved["relaxed_x"]),
        "noa_point": noa_x and points_of(whole.sections, noa_x),
        "defects": whole.of_bags(saved["defects"]),
        "dispatch": _dispatch(saved["dispatch"], study),
        "ledger": ledger and _ledger(ledger, saved["method"], study, shelf),
    }


class _WholeModel:
    def __init__(self, method: str, saved: dict[str, Any], study: Study) -> None:
        self._bags, self._study, count = Bags.unpacked(**saved["bags"]), study, study.state_count
        clusters = saved["cluster_of_bag"]
        layout = Layout([0, count], [clusters if clusters.any() else None])
        bags, scales = StudyBags.of_whole(self._bags, count), Scales.of(study.whole.merged)
        self.model = Model(method, bags, layout, scales)
        self.sections = Sections(ModelSite(study, Shelf(), self.model), SharedStudy.here(study))

    @cached_property
    def _section(self) -> Section:
        return self.sections.site.section(0)

    def rows(self, y: Floats | None) -> ByState | None:
        return None if y is None else [*map(Kept, self._section.rows_by_state(y))]

    def variables(self, x: Floats | None) -> ByState | None:
        return None if x is None else [*map(Kept, self._section.variables_by_state(x))]

    def of_bags(self, values: Floats | None) -> ByState | None:
        if values is None:
            return None
        states = self._study.whole.merged.buses.state[[buses[0] for buses in self._bags.members]]
        return [*map(Kept, split_by_group(values, states, self._study.state_count))]


def _dispatch(saved: dict[str, Any] | None, study: Study) -> dict[str, Any] | None:
    if not saved:
        return None
    shelf, multipliers = Shelf(), saved["multipliers"]
    points = keep_points(shelf, study.whole, OperatingPoint(**saved["point"]))
    judgement = SharedStudy.here(study).judge(points)
    return {
        "points": points,
        "prices": None if multipliers is None else keep_prices(shelf, study.whole, multipliers),
        "costs": judgement.costs,
        "ramp_use": judgement.ramp_use,
        "source": saved["source"],
        "solver": saved.get("solver"),
    }


def _states(point: dict[str, Any] | None, window: Window) -> ByState | None:
    if not point:
        return None
    return [Kept(vars(state)) for state in state_points(window.network, OperatingPoint(**point))]


def _ledger(saved: dict[str, Any], method: str, study: Study, shelf: Shelf) -> dict[str, Any]:
    def screening(of: dict[str, Any]) -> dict[str, Any]:
        outcomes = [
            (number, entry | {"point": Kept(entry["point"])})
            for number, entry in _entries(of["outcomes"], shelf).items()
        ]
        dispatch = _dispatch(of["dispatch"], study.with_outages(of["modelled"]))
        return of | {"dispatch": dispatch, "outcomes": [Kept(outcomes)]}

    def ruling(number: int, entry: dict[str, Any]) -> dict[str, Any]:
        witness = _states(
            entry["witness"], study.alone(number, entry.get("is_over_horizon", False))
        )
        return entry | {"witness": witness, "proof": entry["proof"] and Kept(entry["proof"])}

    trial, secure = saved["trial"], saved["secure"]
    rulings = [(at, ruling(at, entry)) for at, entry in _entries(saved["rulings"], shelf).items()]
    return saved | {
        "start": _states(saved["start"], study.whole),
        "trial": trial and screening(trial),
        "secure": secure and screening(secure),
        "trial_is_secure": bool(secure and secure["outcomes"] == trial["outcomes"]),
        "rulings": [Kept(rulings)],
        "bound": saved["bound"] and _bound(saved["bound"], method, study),
    }


def _bound(saved: dict[str, Any], method: str, study: Study) -> dict[str, Any]:
    study = study.with_outages(saved["modelled"])
    whole, blame = _WholeModel(method, saved, study), saved["blame"]
    if blame is not None:
        shares = study.whole.network.branches.spread(blame).reshape(study.state_count, -1)
        blame = [*map(Kept, shares)], 1.0
    return {
        **{name: saved[name] for name in ("modelled", "value", "certificate", "noa")},
        "model": whole.model.packed(),
        "defects": whole.of_bags(saved["defects"]),
        "blame": blame,
        "witness": _states(saved.get("witness"), study.whole),
    }


def _entries(parts: list[str], shelf: Shelf) -> dict[int, dict[str, Any]]:
    entries: dict[int, dict[str, Any]] = {}
    for name in parts:
        if not FILE_NAME.fullmatch(name) or (data := shelf.folder.read(name)) is None:
            raise InputError(shelf.missing(name))
        entries.update(archive.unpack(data, shelf.folder / name, _LAST_VERSION)["entries"])
    return entries
