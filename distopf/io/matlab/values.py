"""MATLAB's operators and indexing on two-dimensional arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopf.io.matlab.tokens import Refusal

Matrix: TypeAlias = NDArray[Any]  # always two-dimensional; of floats, or of truth values
MOST_ELEMENTS = 20_000_000

_ELEMENTWISE: dict[str, Callable[..., Matrix]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"&": np.logical_and, "|": np.logical_or},
}


@dataclass(frozen=True)
class Cells:
    """A cell array. An entry that is not written out as a text or a number is None."""

    rows: list[list[str | float | None]]


def matrix(value: object) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Refusal("a number or a table of numbers is needed here")
    return value


def scalar(value: object) -> float:
    if matrix(value).size != 1:
        raise Refusal("a single number is needed here")
    return float(matrix(value).item())


def is_true(value: object) -> bool:
    return bool(matrix(value).size and matrix(value).all())


def allowed(*shape: float) -> tuple[int, ...]:
    """Check the shape of an array that is about to be made."""
    sizes = [max(size, 0.0) for size in map(float, shape)]
    if not np.prod([max(size, 1.0) for size in sizes]) <= MOST_ELEMENTS:
        raise Refusal(f"an array of more than {MOST_ELEMENTS:,} numbers")
    return tuple(map(int, sizes))


def elementwise(function: Callable[..., Matrix], *operands: Matrix) -> Matrix:
    if any(operand.size != 1 for operand in operands):
        try:
            allowed(*np.broadcast_shapes(*(operand.shape for operand in operands)))
        except ValueError:
            raise _mismatch(*operands) from None
    return function(*(operand.astype(float, copy=False) for operand in operands))


def binary(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    if symbol == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise _mismatch(left, right)
        allowed(*left.shape, right.shape[1])
        return left.astype(float) @ right
    if (symbol == "/" and right.size != 1) or (symbol == "^" and left.size * right.size != 1):
        raise Refusal(
            f"'{symbol}' between matrices is not supported; '.{symbol}' works element by element"
        )
    if (
        symbol.endswith("^")
        and elementwise(lambda base, power: (base < 0) & (power % 1 != 0), left, right).any()
    ):
        raise Refusal("this power is not a real number")
    return elementwise(_ELEMENTWISE.get(symbol) or _ELEMENTWISE[f".{symbol}"], left, right)


def sequence(first: float, step: float, last: float) -> Matrix:
    (count,) = allowed(np.floor((last - first) / step + 1e-10) + 1 if step else 0)
    return (first + step * np.arange(count))[None, :]


def joined(parts: Sequence[Matrix], axis: int) -> Matrix:
    filled = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise _mismatch(*{part.shape: part for part in filled}.values())
    allowed(sum(part.size for part in filled))
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def _positions(index: Matrix | None, length: int, may_grow: bool = False) -> Matrix:
    """Return zero-based positions from a list of indices, a mask, or None for all."""
    if index is None:
        return np.arange(length)
    flat = index.ravel(order="F")
    numbers = np.flatnonzero(flat) + 1 if index.dtype == bool else flat
    wrong = (numbers < 1) | (numbers % 1 != 0) | (numbers > (MOST_ELEMENTS if may_grow else length))
    if wrong.any():
        raise Refusal(f"index {numbers[wrong][0]:g} is not a whole number from 1 to {length}")
    return numbers.astype(np.int64) - 1


def read(source: Matrix, indices: Sequence[Matrix | None]) -> Matrix:
    if len(indices) == 2:
        rows, columns = map(_positions, indices, source.shape)
        allowed(len(rows), len(columns))
        return source[rows[:, None], columns]
    (index,) = indices
    picked = source.T.flat[_positions(index, source.size)]
    is_vector = min(source.shape) == 1 < source.size
    if index is None or index.dtype == bool or (is_vector and 1 in index.shape):
        return picked[None, :] if index is not None and source.shape[0] == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def written(target: Matrix, indices: Sequence[Matrix | None], value: Matrix) -> Matrix:
    """Assign, and return the target. It changes in place unless it has to grow."""
    target = target.astype(float, copy=False)
    if len(indices) == 1 and min(target.shape) > 1:
        positions = _positions(indices[0], target.size)
        target.T.flat[positions] = _fitted(value, (len(positions), 1)).ravel()
        return target
    indices = _as_pair(target, indices)
    lengths = target.shape if target.size else value.shape
    rows, columns = (
        _positions(index, length, True) for index, length in zip(indices, lengths, strict=True)
    )
    fitted = _fitted(value, allowed(len(rows), len(columns)))
    height, width = rows.max(initial=-1) + 1, columns.max(initial=-1) + 1
    shape = allowed(max(height, target.shape[0]), max(width, target.shape[1]))
    if shape != target.shape:
        growth = [(0, new - old) for new, old in zip(shape, target.shape, strict=True)]
        target = np.pad(target, growth)
    target[rows[:, None], columns] = fitted
    return target


def deleted(target: Matrix, indices: Sequence[Matrix | None]) -> Matrix:
    if len(indices) != 2 or all(index is not None for index in indices):
        raise Refusal("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is None else 1
    return np.delete(target, _positions(indices[axis], target.shape[axis]), axis)


def _as_pair(vector: Matrix, indices: Sequence[Matrix | None]) -> Sequence[Matrix | None]:
    if len(indices) == 2:
        return indices
    return (indices[0], np.ones((1, 1))) if vector.shape[0] > 1 else (np.ones((1, 1)), indices[0])


def _fitted(value: Matrix, shape: tuple[int, ...]) -> Matrix:
    if value.size == 1 or value.shape == shape:
        return np.broadcast_to(value, shape)
    if value.size == shape[0] * shape[1] and (value.size == 0 or (1 in shape and 1 in value.shape)):
        return value.reshape(shape)
    raise Refusal(
        f"a {value.shape[0]}-by-{value.shape[1]} value does not fit {shape[0]}-by-{shape[1]} places"
    )


def _mismatch(*operands: Matrix) -> Refusal:
    sizes = " and ".join("{}-by-{}".format(*operand.shape) for operand in operands[:3])
    return Refusal(f"the sizes {sizes} do not match")
