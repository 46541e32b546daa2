"""Holding every BLAS library to one thread. Their idle threads would spin on the solve's cores."""

from functools import cache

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


def one_blas_thread() -> threadpoolctl.threadpool_limits:
    """Set the limit now. As a context, it gives the caller's own limits back at its end."""
    _load_ipopt()  # a limit reaches only the libraries that are loaded
    return threadpoolctl.threadpool_limits(1)


@cache
def _load_ipopt() -> None:
    import casadi

    threadpoolctl.register(_IpoptsOpenBlas)
    casadi.doc_nlpsol("ipopt")  # unlike `load_nlpsol`, it is silent if Ipopt is loaded already
