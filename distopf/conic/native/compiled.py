"""The compiler's settings, and SciPy's BLAS and LAPACK for use in compiled code.

The routines are bound by symbol name, not by address, because Numba cannot cache an address.
Matrices are flat and column-major, and every call takes `work`, which comes from `scratch()`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address

from distopf.arrays import Complexes, Floats

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
PLAIN, ADJOINT, _LOWER, _VECTORS = b"NCLV"


def kernel(function: _Function) -> _Function:
    """A compiled entry point, cached on disk."""
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compiled code that only other compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(_Function, numba.njit(**options)(function))


def _routine(library: str, name: str, argument_count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"distopf_{name}", address)
    return numba.types.ExternalFunction(
        f"distopf_{name}", numba.void(*[numba.uintp] * argument_count)
    )


_dgemm = _routine("blas", "dgemm", 13)
_zgemm = _routine("blas", "zgemm", 13)
_dsyrk = _routine("blas", "dsyrk", 10)
_zheev = _routine("lapack", "zheev", 10)

_HEADER = 16  # doubles at the start of `work` that hold the arguments passed by reference
_LAPACK_WORK = 40  # complex numbers per row of the matrix


def scratch(largest_block: int = 0) -> Floats:
    return np.zeros(_HEADER + (2 * _LAPACK_WORK + 3) * largest_block)


@helper
def _at(work: Floats, index: int) -> Any:
    return work.ctypes.data + np.uintp(8 * index)


@helper
def _integer(work: Floats, index: int, value: int) -> Any:
    """The address of a C int, or of a character, on a little-endian machine."""
    work.view(np.int64)[index] = value
    return _at(work, index)


@helper
def _scalar(work: Floats, index: int, value: float) -> Any:
    """The address of a real or complex scalar."""
    work[index], work[index + 1] = value, 0.0
    return _at(work, index)


@helper
def subtract_product(
    m: int, n: int, k: int, a: Floats, b: Floats, c: Floats, stride: int, work: Floats
) -> None:
    """`C -= A B`, where the columns of A and of C lie `stride` apart."""
    plain, apart, inner = _integer(work, 0, PLAIN), _integer(work, 1, stride), _integer(work, 2, k)
    _dgemm(
        plain, plain, _integer(work, 3, m), _integer(work, 4, n), inner, _scalar(work, 8, -1.0),
        a.ctypes.data, apart, b.ctypes.data, inner, _scalar(work, 10, 1.0), c.ctypes.data, apart,
    )  # fmt: skip


@helper
def add_square(
    n: int, k: int, sign: float, a: Floats, stride: int, c: Floats, work: Floats
) -> None:
    """`C += sign A A'` on the lower triangle."""
    size = _integer(work, 0, n)
    _dsyrk(
        _integer(work, 1, _LOWER), _integer(work, 2, PLAIN), size, _integer(work, 3, k),
        _scalar(work, 8, sign), a.ctypes.data, _integer(work, 4, stride), _scalar(work, 10, 1.0),
        c.ctypes.data, size,
    )  # fmt: skip


@helper
def complex_product(
    n: int, a: Complexes, form_a: int, b: Complexes, form_b: int, c: Complexes, work: Floats
) -> None:
    """`C = A B` for square matrices, each factor PLAIN or ADJOINT."""
    size = _integer(work, 0, n)
    _zgemm(
        _integer(work, 1, form_a), _integer(work, 2, form_b), size, size, size,
        _scalar(work, 8, 1.0), a.ctypes.data, size, b.ctypes.data, size,
        _scalar(work, 10, 0.0), c.ctypes.data, size,
    )  # fmt: skip


@helper
def hermitian_eigen(n: int, a: Complexes, values: Floats, vectors: bool, work: Floats) -> None:
    """Rising eigenvalues. A is overwritten, with the eigenvectors if they are wanted."""
    size = _integer(work, 0, n)
    _zheev(
        _integer(work, 1, _VECTORS if vectors else PLAIN), _integer(work, 2, _LOWER), size,
        a.ctypes.data, size, values.ctypes.data, _at(work, _HEADER),
        _integer(work, 3, _LAPACK_WORK * n), _at(work, _HEADER + 2 * _LAPACK_WORK * n),
        _at(work, 4),
    )  # fmt: skip
