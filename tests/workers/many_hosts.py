"""A pool of any number of workers, which are all in this process."""

import pickle

from distopf.workers.host import Host
from distopf.workers.messages import Answer, Loss
from distopf.workers.pool import Pool, SerialPool
from distopf.workers.usage import WorkerUsage


class ManyHosts(SerialPool):
    run = Pool.run  # with an order for every call

    def __init__(self, workers):
        super().__init__()
        self.usage.workers = [WorkerUsage("here", pid) for pid in range(workers)]
        self.hosts, self.dead = [Host() for _ in range(workers)], set()
        self.running, self.routes = [-1], []

    def send(self, place, order):
        self.routes.append((self.running[-1], place))
        return place, pickle.dumps(order)

    def receive(self, receipt):
        place, message = receipt
        if place in self.dead:
            return Answer(losses={place: Loss("killed", "")})
        if message is None:
            return Answer()
        self.running.append(place)
        answer = self.hosts[place].run(pickle.loads(message), self)
        self.running.pop()
        return answer

    def _send_layout(self, place, layout):
        self.hosts[place].layout = layout
        return place, None
