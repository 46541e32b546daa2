"""The columns of the tables of costs, which have a row per generator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.io.editing.columns import Column
from distopf.io.editing.draft import Draft, as_number
from distopf.io.tables.columns import PIECEWISE_LINEAR, POLYNOMIAL, Cost


@dataclass(frozen=True)
class Curve:
    """A polynomial's coefficients from the highest power down, or a list of points."""

    block: int  # 0 for P, and 1 for Q
    model: int

    def read(self, draft: Draft) -> list[Any]:
        return [self.of_row(draft, row) for row in range(len(draft.tables["gen"]))]

    def of_row(self, draft: Draft, row: int) -> list[Any] | None:
        table, place = draft.tables["gencost"], self.block * len(draft.tables["gen"]) + row
        if place >= len(table) or table[place, Cost.MODEL] != self.model:
            return None
        width = 2 if self.model == PIECEWISE_LINEAR else 1
        data = table[place, Cost.FIRST :][: width * int(np.nan_to_num(table[place, Cost.NCOST]))]
        return list((data[: len(data) // 2 * 2].reshape(-1, 2) if width == 2 else data).tolist())

    def write(self, draft: Draft, row: int, value: Any) -> None:
        data = self._checked(value)
        count, table = len(draft.tables["gen"]), draft.tables["gencost"]
        rows, width = (self.block + 1) * count - len(table), Cost.FIRST + data.size - table.shape[1]
        table = draft.tables["gencost"] = np.pad(table, [(0, max(rows, 0)), (0, max(width, 0))])
        table[max(count, len(table) - max(rows, 0)) :, Cost.MODEL] = POLYNOMIAL  # Q is free
        cost_row = table[self.block * count + row]
        cost_row[Cost.MODEL], cost_row[Cost.NCOST] = self.model, len(data)
        cost_row[Cost.FIRST :] = 0
        cost_row[Cost.FIRST :][: data.size] = data.ravel()

    def _checked(self, value: Any) -> Floats:
        is_points = self.model == PIECEWISE_LINEAR
        try:
            items = [[*map(as_number, item if is_points else [item])] for item in value]
            return np.array(items).reshape(len(items), 1 + is_points)
        except (TypeError, ValueError):
            raise ValueError(
                f"must be a list of {'(MW, $/h) pairs' if is_points else 'numbers'}"
            ) from None


@dataclass(frozen=True)
class Coefficient:
    """One coefficient of a cost. Setting it keeps the others, and replaces a piecewise curve."""

    block: int
    power: int

    def read(self, draft: Draft) -> list[Any]:
        polynomials = Curve(self.block, POLYNOMIAL).read(draft)
        return [
            None if terms is None else [0.0, 0.0, 0.0, *terms][-1 - self.power]
            for terms in polynomials
        ]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        curve = Curve(self.block, POLYNOMIAL)
        falling = curve.of_row(draft, row) or []
        falling = [0.0] * (3 - len(falling)) + falling
        falling[-1 - self.power] = as_number(value)
        curve.write(draft, row, falling)


def cost_columns(block: int) -> dict[str, Column]:
    return {
        "polynomial": Curve(block, POLYNOMIAL),
        **{f"c{power}": Coefficient(block, power) for power in (2, 1, 0)},
        "points": Curve(block, PIECEWISE_LINEAR),
    }
