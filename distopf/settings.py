"""Every setting of a solve. The command line and the config file are both derived from this."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypedDict, get_args, get_type_hints

from distopf.errors import InputError, spelling_hint
from distopf.setting_rules import Rule, limits_by_row, path_or_table, period_range
from distopf.uris import shown

# Of one state, and summed over periods.
OBJECTIVE_UNITS = {"cost": ("$/h", "$"), "loss": ("MW", "MWh")}
_DEFAULT_GAP = 1e-4


def _setting(default: Any, text: str, **limits: Any) -> Any:
    """Declare a setting. Its `Rule` is made of these, and of the first type in its annotation."""
    return field(default=default, metadata={"help": text, **limits})


def _choice(text: str, *choices: str, **more: Any) -> Any:
    return _setting(choices[0], text, choices=choices, **more)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a solve: immutable, and checked when made. See `docs/settings.md`."""

    out: str | os.PathLike[str] | None = _setting(
        None, "folder or filesystem URI for the result files"
    )
    format: str = _choice("csv also writes the tables as CSV", "parquet", "csv")
    method: str = _choice("how each SDP is solved", "auto", "admm", "newton", "central")
    backend: str = _choice("where the clusters run", "auto", "serial", "ray")
    workers: int | None = _setting(None, "Ray actors to ask for (default: from the case)", least=1)
    worker_threads: int | None = _setting(
        None, "CPUs and threads of each Ray worker (default: from the nodes)", least=1, since=10
    )
    worker_wait: float = _setting(
        900.0, "seconds to wait while Ray gives no worker at all", since=7
    )
    clusters: int | None = _setting(
        None, "groups of bags (default: one per worker, at least 2)", least=1
    )
    threads: int | None = _setting(
        None, "most threads for a solve in one process (default: one per CPU)", least=1, since=3
    )
    address: str | None = _setting(None, "a Ray cluster to attach to")
    solver: str = _setting(
        "native",
        "native; or a CVXPY solver for the central method; or for dc: osqp, clarabel, highs",
    )
    bags: str = _choice("the decomposition of the relaxation", "auto", "small", "chordal", "star")
    bag_cap: int | None = _setting(
        None, "most buses in a small bag (default: 6; under auto, from the grid)", least=3, since=3
    )
    cuts: bool = _setting(True, "strengthen the relaxation with the current cut")
    objective: str = _choice("generation cost in $/h, or losses in MW", *OBJECTIVE_UNITS)
    model: str = _choice("the full problem, or the DC approximation", "ac", "dc")
    flow_limit: str | None = _setting(
        None,
        "what branch ratings limit (default: apparent; for pandapower, current)",
        choices=("apparent", "current", "real"),
    )
    dc_lines: bool = _setting(
        True, "model the case's DC lines", poses="off: the case's DC lines are left out"
    )
    dispatchable_loads: bool = _setting(
        True,
        "hold dispatchable loads at their power factor",
        poses="off: they need not keep their power factor",
    )
    cost_table: str | os.PathLike[str] | None = _setting(
        None,
        "a CSV or .xlsx file of generator costs, in place of the case's",
        poses="the costs are those of {}, not the case's",
    )
    interfaces: bool = _setting(
        True,
        "enforce the case's interface limits",
        since=8,
        poses="off: the case's interface limits are left out",
    )
    interface_table: str | os.PathLike[str] | None = _setting(
        None,
        "a CSV or .xlsx file of further interface limits",
        since=8,
        poses="those of {} are added",
    )
    reserves: bool = _setting(
        True,
        "hold the case's spinning reserves",
        since=8,
        poses="off: the case's reserves are left out",
    )
    reserve_table: str | os.PathLike[str] | None = _setting(
        None,
        "a CSV or .xlsx file of further reserve zones, and of what reserve costs",
        since=8,
        poses="the zones and offers of {} are added",
    )
    reserve_share: float | None = _setting(
        None,
        "a reserve zone of all generators, which needs this share of each period's load",
        least=0,
        since=8,
        poses="all generators together hold {:g} times the load in reserve",
    )
    shed_price: float | None = _setting(
        None,
        "any bus may shed load at this price, in $/MWh",
        since=8,
        poses="any bus may shed load at {:g} $/MWh",
    )
    periods: Any = _setting(
        None,
        "a table of periods, or a MATPOWER change table: one linked solve over them all",
        read=path_or_table,
        since=6,
    )
    period_range: str | tuple[int, int] | None = _setting(
        None, "only these of the table's periods, counted from 1: 6:9", read=period_range, since=6
    )
    period_hours: float | None = _setting(
        None,
        "the length of a period (default: 1, or the time_elapsed of a case's storage)",
        since=6,
    )
    ramp: float | None = _setting(
        None,
        "the share of Pmax - Pmin that a unit may move per hour (default: from RAMP_30)",
        least=0,
        since=6,
    )
    storage_final: str = _choice(
        "the energy that storage ends with",
        "free",
        "initial",
        since=6,
        poses="initial: storage ends with the energy that it began with",
    )
    contingencies: Any = _setting(
        None,
        "outages to secure against: branches, generators, all, a table, or a MATPOWER change table",
        read=path_or_table,
        since=7,
    )
    response: str = _choice("how the units answer an outage", "corrective", "preventive", since=7)
    redispatch: float | None = _setting(
        None,
        "the share of Pmax - Pmin that a unit may move after an outage (default: RAMP_10, or 0.1)",
        least=0,
        since=7,
    )
    emergency_rating: float | None = _setting(
        None, "ratings after an outage, as a factor on rateA (default: rateC, B or A)", since=7
    )
    skip_unsecurable: bool = _setting(
        False, "secure what can be secured, and list the rest", since=7
    )
    soft_limits: bool = _setting(
        False, "if no dispatch is feasible, return the one that needs the least change"
    )
    max_voltage_difference: float | None = _setting(
        None, "limit on |V_from - V_to| of every branch, in p.u."
    )
    branch_voltage_difference: Mapping[int, float] | None = _setting(
        None, "that limit for single branches, by row: 3=0.05,7=0.1", read=limits_by_row
    )
    bound_only: bool = _setting(False, "stop after the lower bound")
    gap: float | None = _setting(
        None, "keep tightening until the relative gap is at most this", least=0
    )
    absolute_tolerance: float | None = _setting(
        None,
        "a gap in $/h or MW that counts as closed (default: the worth of 1e-6 p.u.)",
        least=0,
        since=4,
    )
    time_limit: float | None = _setting(None, "seconds after which the best so far is returned")
    resume: bool = _setting(False, "go on from the checkpoint in the output folder")
    memory_limit: float | None = _setting(
        None, "GB that the solve may need (default: what is free)"
    )
    admm_tolerance: float = _setting(5e-4, "ADMM's target for both residuals")
    admm_rounds: int = _setting(1000, "most ADMM rounds for one SDP", least=1)
    noa_iterations: int = _setting(12, "most outer iterations of NOA", least=0)
    noa_penalty: float | None = _setting(
        None, "NOA's first penalty in $/h (default: from the costs)"
    )
    noa_growth: float = _setting(4.0, "factor on the penalty from stage to stage", least=1)
    noa_stage_length: int = _setting(1, "outer iterations at each penalty", least=1)
    noa_tracking: str = _choice("how bags that have rank one are held", "elastic", "hard", "off")
    noa_matrix: str = _choice(
        "whose rank NOA measures: the scaled block, or W itself", "scaled", "w"
    )
    noa_leftover: float | None = _setting(
        None,
        "the share of bags that NOA may leave above rank one (default: 0.1 on a large grid)",
        least=0,
        since=9,
    )
    rank_tolerance: float = _setting(1e-5, "the rank defect that counts as rank one")
    polish_iterations: int = _setting(
        300, "most Ipopt iterations for one polish; the engine gets twice as many", least=1
    )

    @property
    def target_gap(self) -> float:
        return _DEFAULT_GAP if self.gap is None else self.gap

    @property
    def cost_unit(self) -> str:
        return OBJECTIVE_UNITS[self.objective][self.periods is not None]

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                plain = RULES[setting.name].accept(setting.name, value)
                object.__setattr__(self, setting.name, plain)
        central_only = self.solver != "native"
        one_piece = self.method == "central" or central_only
        for_outages = (
            self.response != "corrective",
            self.redispatch is not None,
            self.emergency_rating,
            self.skip_unsecurable,
        )
        for clash, message in (
            (
                central_only and self.method in ("admm", "newton"),
                "solver applies to method central only",
            ),
            (
                one_piece and (self.clusters or 1) > 1,
                "method central solves one cluster; use newton or admm",
            ),
            (
                self.bag_cap and self.bags in ("chordal", "star"),
                f"bag_cap is for small bags, not {self.bags} ones",
            ),
            (self.backend == "serial" and self.address, "address needs backend ray, not serial"),
            (
                self.model == "dc" and self.objective == "loss",
                "the DC approximation has no losses to minimise",
            ),
            (
                self.soft_limits and (self.bound_only or self.model == "dc"),
                "soft_limits is for an AC dispatch",
            ),
            (
                self.gap is not None and self.bound_only,
                "a gap needs a dispatch, which bound_only leaves out",
            ),
            (
                self.periods is None and (self.ramp is not None or self.period_range),
                "ramp and period_range need periods",
            ),
            (
                self.contingencies is None and any(for_outages),
                "response, redispatch, emergency_rating and skip_unsecurable need contingencies",
            ),
            (
                self.response == "preventive" and self.redispatch is not None,
                "redispatch is for the corrective response; under the preventive one, "
                "units move by a common factor",
            ),
            (
                self.contingencies is not None
                and (self.model == "dc" or self.bound_only or self.soft_limits),
                "contingencies need an AC dispatch within the limits, "
                "so not model dc, bound_only or soft_limits",
            ),
            (self.resume and self.out is None, "resume needs out, the folder with the checkpoint"),
        ):
            if clash:
                raise InputError(f"settings clash: {message}")


class Keywords(TypedDict, total=False):
    """The fields of `Settings` as keyword arguments, for editors and type checkers."""

    out: str | os.PathLike[str] | None
    format: Literal["parquet", "csv"]
    method: Literal["auto", "admm", "newton", "central"]
    backend: Literal["auto", "serial", "ray"]
    workers: int | None
    worker_threads: int | None
    worker_wait: float
    clusters: int | None
    threads: int | None
    address: str | None
    solver: str
    bags: Literal["auto", "small", "chordal", "star"]
    bag_cap: int | None
    cuts: bool
    objective: Literal["cost", "loss"]
    model: Literal["ac", "dc"]
    flow_limit: Literal["apparent", "current", "real"] | None
    dc_lines: bool
    dispatchable_loads: bool
    cost_table: str | os.PathLike[str] | None
    interfaces: bool
    interface_table: str | os.PathLike[str] | None
    reserves: bool
    reserve_table: str | os.PathLike[str] | None
    reserve_share: float | None
    shed_price: float | None
    periods: Any
    period_range: str | tuple[int, int] | None
    period_hours: float | None
    ramp: float | None
    storage_final: Literal["free", "initial"]
    contingencies: Any
    response: Literal["corrective", "preventive"]
    redispatch: float | None
    emergency_rating: float | None
    skip_unsecurable: bool
    soft_limits: bool
    max_voltage_difference: float | None
    branch_voltage_difference: Mapping[int, float] | str | None
    bound_only: bool
    gap: float | None
    absolute_tolerance: float | None
    time_limit: float | None
    resume: bool
    memory_limit: float | None
    admm_tolerance: float
    admm_rounds: int
    noa_iterations: int
    noa_penalty: float | None
    noa_growth: float
    noa_stage_length: int
    noa_tracking: Literal["elastic", "hard", "off"]
    noa_matrix: Literal["scaled", "w"]
    noa_leftover: float | None
    rank_tolerance: float
    polish_iterations: int


# The groups of `--help`.
TOPICS = {
    "common": "out gap time_limit objective model format resume",
    "what to return": "bound_only soft_limits absolute_tolerance",
    "limits and costs": "flow_limit cost_table max_voltage_difference branch_voltage_difference "
    "dc_lines dispatchable_loads",
    "an operator's limits": "interfaces interface_table reserves reserve_table reserve_share "
    "shed_price",
    "multi-period OPF": "periods period_range period_hours ramp storage_final",
    "security-constrained OPF (N-1)": "contingencies response redispatch emergency_rating "
    "skip_unsecurable",
    "where to solve": "backend workers worker_threads address worker_wait threads memory_limit",
    "the method": "method solver clusters bags bag_cap cuts",
    "tuning": "admm_tolerance admm_rounds noa_iterations noa_penalty noa_growth noa_stage_length "
    "noa_tracking noa_matrix noa_leftover rank_tolerance polish_iterations",
}
_KINDS = {name: (*get_args(hint), hint)[0] for name, hint in get_type_hints(Settings).items()}
RULES = {member.name: Rule(_KINDS[member.name], **member.metadata) for member in fields(Settings)}
TABLE_FILES = tuple(name for name in RULES if name.endswith("_table"))  # no result has a copy


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    check_names(overrides)
    return replace(settings, **overrides)


def in_one_process(settings: Settings) -> Settings:
    return replace(settings, backend="serial", address=None, workers=None, worker_threads=None)


def as_saved(settings: Settings) -> Settings:
    """Return the settings without the secrets of their URIs."""
    texts = {name: value for name, value in vars(settings).items() if isinstance(value, str)}
    return replace(settings, **{name: shown(text) for name, text in texts.items()})  # type: ignore[arg-type]


def check_names(values: Mapping[str, Any]) -> None:
    for name in values:
        if name not in RULES:
            hint = spelling_hint(name, RULES) or f"the settings are {', '.join(RULES)}"
            raise InputError(f"unknown setting {name!r}; {hint}")
