"""A pool of any number of workers, which are all in this process."""

import pickle
from weakref import WeakKeyDictionary

from distopf.workers.host import Host
from distopf.workers.messages import Answer, Loss
from distopf.workers.pool import Pool, SerialPool
from distopf.workers.usage import WorkerUsage


class ManyHosts(SerialPool):
    _run = Pool._run  # with an order for every call

    def __init__(self, workers):
        super().__init__()
        self.usage.workers = [WorkerUsage("here", pid) for pid in range(workers)]
        self.hosts, self.dead = [Host() for _ in range(workers)], set()
        self.running, self.routes = [-1], []
        self.contexts = [WeakKeyDictionary() for _ in range(workers)]

    def send(self, place, order):
        self.routes.append((self.running[-1], place))
        return place, pickle.dumps(order._replace(context=None)), order.context

    def receive(self, receipt):
        place, message, context = receipt
        if place in self.dead:
            return Answer(losses={place: Loss("killed", "")})
        if message is None:
            return Answer()
        self.running.append(place)
        if context is not None and context not in self.contexts[place]:
            self.contexts[place][context] = pickle.loads(pickle.dumps(context))
        order = pickle.loads(message)._replace(context=context and self.contexts[place][context])
        answer = self.hosts[place].run(order, self)
        self.running.pop()
        return pickle.loads(pickle.dumps(answer))

    def _send_layout(self, place, layout):
        self.hosts[place].layout = layout
        return place, None, None
