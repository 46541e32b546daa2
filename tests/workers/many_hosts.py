"""A pool of any number of workers, which are all in this process. Messages are copied."""

import pickle
from collections import defaultdict
from functools import partial
from weakref import WeakKeyDictionary

from distopf.pipeline import launch
from distopf.workers.host import Host
from distopf.workers.messages import Answer, Loss
from distopf.workers.pool import Pool, SerialPool
from distopf.workers.usage import WorkerUsage


def copied(value):
    return pickle.loads(pickle.dumps(value))


class ManyHosts(SerialPool):
    _run = Pool._run  # with an order for every call

    def __init__(self, workers, on_order=lambda pool, worker, name: None):
        """`on_order` is told of each order as it arrives, and may add its worker to `dead`."""
        super().__init__()
        self.usage.workers = [WorkerUsage("here", pid) for pid in range(workers)]
        self.hosts, self.contexts = defaultdict(Host), defaultdict(WeakKeyDictionary)
        self.dead, self.on_order = set(), on_order
        self.running, self.routes = [-1], []

    def serve(self, monkeypatch):
        """Become the workers of the next solves, with files for what they keep."""

        def start_workers(plan_for, request, _):
            request.shelf.share()
            return plan_for(), self

        self.backend = "ray"
        monkeypatch.setattr(launch, "start_workers", start_workers)
        return self

    def send(self, place, order):
        self.routes.append((self.running[-1], place))
        return partial(self._answer, place, copied(order._replace(context=None)), order.context)

    def _answer(self, place, order=None, context=None):
        worker = self.crew[place].pid
        if order:
            action = getattr(order.action, "function", order.action)
            self.on_order(self, worker, getattr(action, "__name__", action))
        if worker in self.dead:
            return Answer(losses={place: Loss("killed", "")})
        if order is None:
            return Answer()
        if context is not None:
            if context not in self.contexts[worker]:
                self.contexts[worker][context] = copied(context)
            order = order._replace(context=self.contexts[worker][context])
        self.running.append(place)
        answer = self.hosts[worker].run(order, self)
        self.running.pop()
        return copied(answer)

    def _send_layout(self, place, layout):
        self.hosts[self.crew[place].pid].layout = layout
        return partial(self._answer, place)
