"""Holding every BLAS library to one thread. Their idle threads would spin on the solve's cores."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import threadpoolctl


class _IpoptsOpenBlas(threadpoolctl.LibController):
    """CasADi bundles an OpenBLAS for Ipopt, under a name that threadpoolctl does not know."""

    user_api, internal_api = "blas", "casadi-openblas"
    filename_prefixes = ("libcasadi-tp-openblas",)
    check_symbols = ("openblas_set_num_threads",)

    def get_num_threads(self) -> int:
        return int(self.dynlib.openblas_get_num_threads())

    def set_num_threads(self, num_threads: int) -> None:
        self.dynlib.openblas_set_num_threads(num_threads)

    def get_version(self) -> None:
        return None


def one_blas_thread() -> AbstractContextManager[Any]:
    """Set the limit now. As a context, it gives the caller's own limits back at its end."""
    return _libraries("scipy.linalg" in sys.modules).limit(limits=1)


def one_thread_for_ipopt() -> AbstractContextManager[Any]:
    """Do the same for Ipopt, which is loaded only when it is needed."""
    return _ipopts_library().limit(limits=1)


@cache
def _libraries(_with_scipys: bool) -> threadpoolctl.ThreadpoolController:
    """Find the libraries that are loaded, which is too slow to do for every solve."""
    return threadpoolctl.ThreadpoolController()


@cache
def _ipopts_library() -> threadpoolctl.ThreadpoolController:
    import casadi

    threadpoolctl.register(_IpoptsOpenBlas)
    casadi.doc_nlpsol("ipopt")  # unlike `load_nlpsol`, it is silent if Ipopt is loaded already
    return threadpoolctl.ThreadpoolController().select(user_api="blas")
