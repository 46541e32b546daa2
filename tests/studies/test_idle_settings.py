"""A setting is used, refused or noted. None is passed over in silence."""

import pytest

import distopf
from distopf import InputError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "dc", "solver": "nonsense"}, "solver must be native, osqp, clarabel, highs"),
        ({"model": "dc", "solver": "scs"}, "not 'scs'"),
        ({"model": "dc", "solver": "osqp", "periods": [1, 0.9]}, "osqp takes no periods"),
        ({"model": "dc", "method": "admm"}, "model dc has no use for method"),
        ({"model": "dc", "max_voltage_difference": 0.1}, "no use for max_voltage_difference"),
        ({"model": "dc", "cuts": False, "noa_iterations": 1}, "no use for cuts, noa_iterations"),
        ({"solver": "highs"}, "highs"),
        ({"period_hours": 2}, "period_hours needs periods or storage"),
        ({"ramp": 0.1}, "ramp"),
        ({"redispatch": 0.1}, "redispatch"),
    ],
)
def test_one_that_would_pose_another_problem_or_method_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        distopf.solve("case9", **settings)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"admm_rounds": 7}, "since the method is not admm: admm_rounds."),
        ({"bound_only": True, "noa_iterations": 1}, "before NOA and the polish: noa_iterations."),
        ({"noa_iterations": 0, "noa_growth": 2}, "since NOA is off: noa_growth."),
        ({"backend": "serial", "worker_wait": 5}, "the backend is serial: worker_wait."),
        ({"model": "dc", "memory_limit": 1}, "no bags to fit: memory_limit."),
        ({"model": "dc", "workers": 2, "backend": "serial"}, "one process: workers."),
        ({"model": "dc", "flow_limit": "current"}, "DC flows are real power: flow_limit."),
        ({"storage_final": "initial"}, "the case has no storage: storage_final."),
        ({"format": "csv"}, "nothing is written without out: format."),
        ({"threads": 2, "solver": "scs"}, "2 threads were asked for, but the solve uses 1."),
        ({"model": "dc", "bound_only": True}, "one DC solve gives it with the bound."),
    ],
)
def test_one_that_only_tunes_another_method_is_noted(settings, note):
    assert any(own.endswith(note) for own in distopf.solve("case9", **settings).notes)
