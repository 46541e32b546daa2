import sys

import pytest

from distopf import DistopfError
from distopf.workers import ray_internals


@pytest.mark.parametrize(
    "name",
    [
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER",
        "ray._raylet.AuthenticationTokenLoader",
        "ray._raylet.Config",
    ],
)
def test_a_ray_that_cannot_be_kept_private_is_refused_by_name(monkeypatch, name):
    monkeypatch.delattr(name)
    with pytest.raises(DistopfError, match=f"has no {name}.*--address"):
        ray_internals.on_loopback_with_a_new_token().__enter__()


def test_a_ray_without_the_uv_hook_needs_no_switch(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray._private.ray_constants", None)
    with ray_internals.without_uv_hook() as switch:
        assert switch is None


def test_rays_settings_are_put_back(monkeypatch):
    from ray._private import ray_constants

    names = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
    for name in names:
        monkeypatch.setattr(ray_constants, name, True)
    with ray_internals.without_uv_hook(), ray_internals.on_loopback_with_a_new_token():
        assert [getattr(ray_constants, name) for name in names] == [False, False]
    assert [getattr(ray_constants, name) for name in names] == [True, True]


def test_a_ray_that_lacks_an_idle_service_starts_the_rest_as_usual(monkeypatch):
    from ray._private.node import Node

    monkeypatch.delattr(Node, "start_monitor")
    usual = Node.start_api_server
    with ray_internals.without_idle_services():
        assert Node.start_api_server is not usual and not hasattr(Node, "start_monitor")
    assert Node.start_api_server is usual
