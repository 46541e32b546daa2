"""Where a group's members live, and the joints that merge their replies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from distopf.workers.messages import Layout

DRIVER = -1  # the place that is no worker's
Branches: TypeAlias = tuple[tuple[int, ...], ...]  # the children of each joint


@dataclass(frozen=True)
class Tree:
    """The order of a merging call. Its nodes are the members, then joints after their children."""

    members: int
    branches: Branches = ()
    work: tuple[float, ...] = ()  # of each member, if it is unequal
    _places: dict[int, list[int]] = field(default_factory=dict, init=False, compare=False)

    @property
    def root(self) -> int:
        return self.members + len(self.branches) - 1

    def children(self, node: int) -> tuple[int, ...]:
        return self.branches[node - self.members] if node >= self.members else ()

    def places(self, workers: int) -> list[int]:
        """Give each worker a run of members, and the joints that begin with one of them.

        So a worker calls only later ones, and no two can wait for each other.
        """
        if workers not in self._places:
            places = self._runs(min(workers, self.members))
            for children in self.branches:
                places.append(places[children[0]])
            self._places[workers] = places
        return self._places[workers]

    def _runs(self, workers: int) -> list[int]:
        """Return the place of each member. Every worker has one."""
        if not self.work:
            return [member * workers // self.members for member in range(self.members)]
        places, done, total = [-1], 0.0, sum(self.work)
        for member, work in enumerate(self.work):
            fair = int((done + work / 2) * workers / total)
            least = max(places[-1], 0, workers - (self.members - member))
            places.append(min(max(fair, least), places[-1] + 1, workers - 1))
            done += work
        return places[1:]

    def layouts(self, workers: int, joints: Sequence[object]) -> dict[int, Layout]:
        """Describe the tree by place, for the workers that have joints."""
        places, layouts = self.places(workers), dict[int, Layout]()
        for node, joint in enumerate(joints, self.members):
            here, away = layouts.setdefault(places[node], Layout({}, {}))
            here[node] = joint, self.children(node)
            away |= {at: places[at] for at in self.children(node) if places[at] != places[node]}
        return layouts
