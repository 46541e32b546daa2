"""The problem that a result says it solves, and whether that is the one that the user means."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from distopf.errors import InputError
from distopf.io.changes.contingencies import Contingencies
from distopf.io.changes.timeline import UnclearTimes, instants
from distopf.network.labels import CASE_TABLES
from distopf.network.model import Network
from distopf.old_formats.corrections import corrections
from distopf.old_formats.reading import STRUCT_OF_LIMITS, is_older_reading, read_today
from distopf.results.result import Result, tables_of
from distopf.results.saved_changes import saved_contingencies, saved_periods
from distopf.results.summary import horizon_facts, saved_settings, study_facts
from distopf.studies.posing import pose
from distopf.studies.study import Study
from distopf.uris import shown
from distopf.verification.claim import Claim

_CASE_LABELS = ("name", "path", "sha256")  # the same data may come from another file


class SavedProblem:
    """The study that a result's settings and saved tables pose on the user's case."""

    def __init__(self, case: Network, result: Result) -> None:
        self._case, self._result, self.settings = case, result, saved_settings(result)
        self._saved_tables = {
            "periods": saved_periods(result),
            "contingencies": saved_contingencies(result),
        }
        self.study = self._posed(result.case, {})

    def case_claim(self) -> Claim:
        is_same = self.study.fingerprint == self._result.case["fingerprint"]
        whose = "for this case" if is_same else "for another case, or other data"
        return Claim(is_same, f"the result is {whose}")

    def claims(self) -> Iterator[Claim]:
        """Check that the summary and the set of tables are those of this study, and of no other."""
        study, result = self.study, self._result
        facts = {key: value for key, value in study_facts(study).items() if key not in _CASE_LABELS}
        if other := [key for key in facts if result.case.get(key, facts[key]) != facts[key]]:
            yield Claim(False, f"the summary's case.{other[0]} is not that of the case")
        if result.model != result.settings["model"]:
            yield Claim(False, "the summary names another model than the settings do")
        if result.horizon != horizon_facts(study):
            yield Claim(False, "the summary says other things of the periods than the settings do")
        if (result.security is None) != (study.security is None):
            yield Claim(False, "the summary says other things of outages than the settings do")
        present = set(tables_of(result))
        if stray := sorted(present ^ self._expected_tables()):
            faults = (f"{name} is {'extra' if name in present else 'missing'}" for name in stray)
            text = ", ".join(faults)
            yield Claim(False, f"the tables are not those of such a result: {text}")
        for table in sorted(STRUCT_OF_LIMITS.keys() & study.left_out):
            text = f"an older release posed another problem: it ignored the case's {table}"
            yield Claim(True, text, trusted=True)
        for text in self._corrections() if self._is_older else ():
            yield Claim(True, f"an older release posed another problem: {text}", trusted=True)

    def _corrections(self) -> list[str]:
        try:
            return list(corrections(self.study, self._today, self.settings))
        except InputError as error:
            return [f"it read what is refused today ({error})"]

    def table_claims(self, tables: Mapping[str, Any]) -> Iterator[Claim]:
        """Check each table that the user gives. One that cannot be read is bad input."""
        for name, given in tables.items():
            source = shown(given) if isinstance(given, str) else "the table in memory"
            if getattr(self.settings, name) is None:
                yield Claim(False, f"the result has no {name}, so it is not of {source}")
                continue
            meant = self._posed(read_today(self._result.case), {name: given})
            is_same = (_same_periods if name == "periods" else _same_outages)(meant, self._today)
            yield Claim(is_same, f"the {name} are {'' if is_same else 'NOT '}those of {source}")

    @property
    def _is_older(self) -> bool:
        return is_older_reading(self._result.case)

    @cached_property
    def _today(self) -> Study:
        return self._posed(read_today(self._result.case), {}) if self._is_older else self.study

    def _posed(self, saved_case: Mapping[str, Any], tables: dict[str, Any]) -> Study:
        """Pose the study with these tables in place of the saved ones."""
        kept: dict[str, Any] = self._saved_tables | dict.fromkeys(tables)
        return pose(self._case, replace(self.settings, **tables), saved_case, **kept)

    def _expected_tables(self) -> set[str]:
        study, result, grid = self.study, self._result, self.study.case
        has_dispatch = result.objective is not None or result.soft_limits
        has_states = bool(study.security) and result.objective is not None
        is_due = {
            **{
                name: has_dispatch and len(getattr(grid, name)) and name not in study.left_out
                for name in CASE_TABLES
            },
            **dict.fromkeys(("branches", "binding_limits"), has_dispatch),
            "periods": has_dispatch and study.periods,
            "period_changes": study.periods,
            **dict.fromkeys(("contingencies", "contingency_changes"), bool(study.security)),
            **dict.fromkeys(("contingency_buses", "contingency_generators"), has_states),
            "bag_table": not study.is_dc,
            "iterations": True,
        }
        return {name for name in is_due if is_due[name]}


def _same_periods(meant: Study, saved: Study) -> bool:
    """Say whether both have the same data, and the same labels or spellings of the same times."""
    assert meant.periods and saved.periods
    ours, theirs = meant.periods.labels, saved.periods.labels
    try:
        same_labels = ours == theirs or (instants(ours) or ours) == (instants(theirs) or theirs)
    except UnclearTimes:
        same_labels = False
    return (
        same_labels
        and meant.horizon.hours == saved.horizon.hours
        and meant.fingerprint == saved.fingerprint
    )


def _same_outages(meant: Study, saved: Study) -> bool:
    """Say whether both have the same changes under the same labels, in any order."""

    def by_label(listed: Contingencies) -> dict[str, object]:
        return {
            label: listed.lost(number) or (listed.changes[number], listed.by_zone)
            for number, label in enumerate(listed.labels)
        }

    assert meant.security and saved.security
    return by_label(meant.security.contingencies) == by_label(saved.security.contingencies)
