"""A member of a group that reports what its worker has."""

import threading

from distopf.workers.threads import together


class Probe:
    def report(self):
        """The CPUs reserved, and the threads in a kernel that waits until two have begun."""
        import ray

        both = threading.Barrier(2, timeout=60)
        threads = together(1.0, lambda _: (both.wait(), threading.get_ident())[1])
        return ray.get_runtime_context().get_assigned_resources()["CPU"], len(set(threads))
