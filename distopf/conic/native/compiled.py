"""The compiler's settings, and SciPy's BLAS and LAPACK for use in compiled code.

The routines are bound by symbol name, not by address, because Numba cannot cache an address.
Matrices are flat and column-major, and every call takes `work`, of `scratch_size` numbers.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address, register_jitable

from distopf.arrays import Complexes, Floats, Ints
from distopf.conic.native.kernel_cache import cache_on_disk
from distopf.conic.native.lanes import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
PLAIN, ADJOINT, _LOWER, _VECTORS = b"NCLV"


def kernel(function: _Function) -> _Function:
    """Compile an entry point, and cache it on disk."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    dispatcher = numba.njit(**options)(function)
    cache_on_disk(dispatcher)
    return cast(_Function, dispatcher)


def helper(function: _Function, inline: bool = False) -> _Function:
    """Compile a function that only other compiled code calls."""
    # It may not allocate, and so need not count the references to every array that it is given.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_OPTIONS}
    # Unlike `njit`, this does not compile the function again for each constant that it is passed.
    return cast(_Function, register_jitable(forceinline=inline, **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper into its caller. A call would copy every field of its tuples of arrays."""
    return helper(function, inline=True)


@intrinsic
def _add_atomically(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(start, [values[1]]), values[2], "seq_cst")

    return numba.int64(counters, numba.intp, numba.int64), lower


_yield_processor = numba.types.ExternalFunction("sched_yield", numba.intc())


@helper
def claimed(counters: Ints, count: int, at_once: int) -> Iterator[int]:
    """Yield those of so many pieces of work that no other thread of this call has taken."""
    while True:
        first = _add_atomically(counters, 0, at_once)
        if first >= count:
            return
        for piece in range(first, min(first + at_once, count)):  # noqa: UP028 (Numba lacks it)
            yield piece


@helper
def report_done(counters: Ints) -> None:
    _add_atomically(counters, 1, 1)


@helper
def wait_until_done(counters: Ints, count: int) -> None:
    """Wait for earlier pieces. They are claimed in order, so all of them are under way."""
    while _add_atomically(counters, 1, 0) < count:
        _yield_processor()


def _routine(library: str, name: str, argument_count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"distopf_{name}", address)
    return numba.types.ExternalFunction(
        f"distopf_{name}", numba.void(*[numba.uintp] * argument_count)
    )


_zgemm = _routine("blas", "zgemm", 13)
_zheev = _routine("lapack", "zheev", 10)

_HEADER = 16  # doubles at the start of `work` that hold the arguments passed by reference
_LAPACK_WORK = 40  # complex numbers per row of the matrix


@helper
def scratch_size(largest_block: int) -> int:
    return _HEADER + (2 * _LAPACK_WORK + 3) * largest_block


@helper
def address(array: Floats, index: int) -> Any:
    return array.ctypes.data + np.uintp(8 * index)


@helper
def _integer(work: Floats, index: int, value: int) -> Any:
    """Return the address of a C int, or of a character, on a little-endian machine."""
    work.view(np.int64)[index] = value
    return address(work, index)


@helper
def _scalar(work: Floats, index: int, value: float) -> Any:
    """Return the address of a real or complex scalar."""
    work[index], work[index + 1] = value, 0.0
    return address(work, index)


@helper
def complex_product(
    n: int, a: Complexes, form_a: int, b: Complexes, form_b: int, c: Complexes, work: Floats
) -> None:
    """Set `C = A B` for square matrices, each factor PLAIN or ADJOINT."""
    size = _integer(work, 0, n)
    _zgemm(
        _integer(work, 1, form_a), _integer(work, 2, form_b), size, size, size,
        _scalar(work, 8, 1.0), a.ctypes.data, size, b.ctypes.data, size,
        _scalar(work, 10, 0.0), c.ctypes.data, size,
    )  # fmt: skip


@helper
def hermitian_eigen(n: int, a: Complexes, values: Floats, work: Floats) -> None:
    """Compute the eigenvalues, rising, and overwrite A with the eigenvectors."""
    size = _integer(work, 0, n)
    _zheev(
        _integer(work, 1, _VECTORS), _integer(work, 2, _LOWER), size,
        a.ctypes.data, size, values.ctypes.data, address(work, _HEADER),
        _integer(work, 3, _LAPACK_WORK * n), address(work, _HEADER + 2 * _LAPACK_WORK * n),
        address(work, 4),
    )  # fmt: skip
