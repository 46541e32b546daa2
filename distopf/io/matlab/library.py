"""The functions and constants that a case file may use."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distopf.io.matlab.tokens import Refusal
from distopf.io.matlab.values import Matrix, allowed, elementwise, scalar


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order in which MATPOWER returns them, which is not always the order of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX "
        "VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _numbered("CT_LABEL CT_PROB CT_TABLE")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | _numbered("CT_ROW CT_COL CT_CHGTYPE", 4)
    | _numbered("CT_REP CT_REL CT_ADD")
    | _numbered("CT_NEWVAL", 7)
    | _numbered("CT_TLOAD CT_TAREALOAD", 7)
    | _numbered(
        "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"
    )
    | _numbered("CT_TGENCOST CT_TAREAGENCOST", 9)
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2},
}


def _real(function: Callable[..., Matrix], argument: Matrix) -> Matrix:
    result = elementwise(function, argument)
    if (np.isnan(result) & ~np.isnan(argument)).any():
        raise Refusal("the result of this function is not a real number")
    return result


def _filled(value: float, *sizes: Matrix) -> Matrix:
    lengths = [length for size in sizes for length in size.ravel()[:3]] or [1]
    if len(lengths) > 2:
        raise Refusal("arrays of more than two dimensions are not supported")
    return np.full(allowed(lengths[0], lengths[-1]), value)


def _axis(table: Matrix, dimension: Matrix | None) -> int:
    if dimension is not None and scalar(dimension) not in (1, 2):
        raise Refusal("the dimension must be 1 or 2")
    return int(table.shape[0] == 1) if dimension is None else int(scalar(dimension)) - 1


def _reduced(
    function: Callable[..., Matrix], table: Matrix, dimension: Matrix | None = None
) -> Matrix:
    table = table.reshape(0, 1) if table.shape == (0, 0) else table
    return function(table.astype(float), axis=_axis(table, dimension), keepdims=True)


def _extreme(function: np.ufunc, table: Matrix, other: Matrix | None = None) -> Matrix:
    if other is not None:
        return elementwise(function, table, other)
    return _reduced(function.reduce, table) if table.size else table


def _find(table: Matrix) -> Matrix:
    places = np.flatnonzero(table.T)[:, None] + 1.0
    return places.T if table.shape[0] == 1 else places


def _size(table: Matrix, dimension: Matrix | None = None) -> Matrix:
    sizes = table.shape if dimension is None else [table.shape[_axis(table, dimension)]]
    return np.array([sizes], float)


def _repmat(table: Matrix, *counts: Matrix) -> Matrix:
    down, across = _filled(0, *counts).shape
    allowed(down * table.shape[0], across * table.shape[1])
    return np.tile(table, (down, across))


_OF_ONE_NUMBER: dict[str, Callable[..., Matrix]] = {
    **{
        name: getattr(np, name)
        for name in [
            "sqrt",
            "sin",
            "cos",
            "tan",
            "abs",
            "exp",
            "log",
            "log10",
            "floor",
            "ceil",
            "sign",
            "isinf",
            "isnan",
            "isfinite",
        ]
    },
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "fix": np.trunc},
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
}
_FILLERS = {
    "zeros": 0.0,
    "ones": 1.0,
    "true": True,
    "false": False,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
}
FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    **{name: partial(_real, function) for name, function in _OF_ONE_NUMBER.items()},
    **{name: partial(_filled, value) for name, value in _FILLERS.items()},
    **{name: partial(_reduced, getattr(np, name)) for name in ("sum", "any", "all")},
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "mod": lambda a, b: elementwise(lambda x, y: np.where(y == 0, x, x % y), a, b),
    "ismember": lambda a, b: np.isin(a, b),
    "find": _find,
    "size": _size,
    "repmat": _repmat,
    "numel": lambda a: np.full((1, 1), float(a.size)),
    "length": lambda a: np.full((1, 1), float(a.size and max(a.shape))),
    "isempty": lambda a: np.full((1, 1), a.size == 0),
    "pi": lambda: np.full((1, 1), np.pi),
    "eps": lambda: np.full((1, 1), np.finfo(float).eps),
}
