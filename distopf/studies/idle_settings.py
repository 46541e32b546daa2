"""Settings that a solve has no use for. None is passed over in silence.

These are not among the clashes of `Settings`, since saved results may hold them and must open.
"""

from collections.abc import Iterator

from distopf.errors import InputError
from distopf.network.model import Network
from distopf.settings import Settings

_OF_ADMM = ("admm_tolerance", "admm_rounds")
_OF_NOAS_SOLVES = ("noa_penalty", "noa_growth", "noa_stage_length", "noa_tracking", "noa_leftover")
_OF_NOA = ("noa_iterations", *_OF_NOAS_SOLVES, "noa_matrix", "rank_tolerance", "polish_iterations")
_OF_THE_AC_MODEL = (
    *("max_voltage_difference", "branch_voltage_difference"),
    *("method", "clusters", "bags", "bag_cap", "cuts", *_OF_ADMM, *_OF_NOA),
)
_TRUE_OF_DC = {"method": "central", "clusters": 1}
_DEFAULTS = Settings()


def refuse_idle_settings(case: Network, settings: Settings) -> None:
    """Refuse settings that would have the user believe in another problem or another method."""
    if settings.model == "dc":
        given = _given(settings, _OF_THE_AC_MODEL)
        if idle := [name for name in given if getattr(settings, name) != _TRUE_OF_DC.get(name)]:
            raise InputError(
                f"settings clash: model dc has no use for {', '.join(idle)}, "
                "since it has no voltages and no relaxation"
            )
    if settings.period_hours and settings.periods is None and not case.storage.in_service.any():
        raise InputError(
            f"settings clash: period_hours needs periods or storage, and {case.name} has neither; "
            "the cost of a single case is per hour"
        )


def notes_on_idle_settings(case: Network, settings: Settings) -> Iterator[str]:
    """Note the settings without effect that one file may well hold for other runs."""
    is_dc = settings.model == "dc"
    # A resumed run may get ADMM from its checkpoint.
    may_use_admm = settings.method == "admm" or (settings.resume and settings.method == "auto")
    for names, is_idle, cause in (
        (_OF_ADMM, not may_use_admm, "the method is not admm"),
        (_OF_NOA, settings.bound_only, "bound_only stops before NOA and the polish"),
        (_OF_NOAS_SOLVES, not (settings.noa_iterations or settings.bound_only), "NOA is off"),
        (("worker_threads", "worker_wait"), settings.backend == "serial", "the backend is serial"),
        (("cost_table",), settings.objective == "loss", "the objective is loss"),
        (("memory_limit",), is_dc, "the DC model has no bags to fit"),
        (("resume",), is_dc, "a DC solve keeps no checkpoint"),
        (("workers",), is_dc and settings.workers != 1, "a DC solve runs in one process"),
        (("threads",), is_dc and settings.threads != 1, "a DC solve runs on one thread"),
        (("worker_threads",), is_dc and settings.worker_threads != 1, "a DC solve has one thread"),
        (("flow_limit",), is_dc and settings.flow_limit != "real", "DC flows are real power"),
        (("storage_final",), not case.storage.in_service.any(), "the case has no storage"),
        (("format",), settings.out is None, "nothing is written without out"),
    ):
        if is_idle and (idle := _given(settings, names)):
            yield f"Settings that have no effect, since {cause}: {', '.join(idle)}."
    if is_dc and settings.bound_only:
        yield "Despite bound_only there is a dispatch, since one DC solve gives it with the bound."


def _given(settings: Settings, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(settings, name) != getattr(_DEFAULTS, name)]
