"""Column numbers of MATPOWER's tables, counted from zero."""

from enum import IntEnum


class Bus(IntEnum):
    BUS_I, TYPE, PD, QD, GS, BS = range(6)
    VM, VA = 7, 8
    VMAX, VMIN, LAM_P, LAM_Q = range(11, 15)


class Gen(IntEnum):
    BUS, PG, QG, QMAX, QMIN, VG = range(6)
    STATUS, PMAX, PMIN, PC1, PC2 = range(7, 12)


class Branch(IntEnum):
    F_BUS, T_BUS, R, X, B, RATE_A = range(6)
    TAP, SHIFT, STATUS, ANGMIN, ANGMAX, PF, QF, PT, QT = range(8, 17)


class Cost(IntEnum):
    MODEL, NCOST, FIRST = 0, 3, 4


REFERENCE_BUS, ISOLATED_BUS = 3, 4
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2
# Per table: the columns that a file must have, and the columns that are input, not results.
WIDTHS = {"bus": (13, 13), "gen": (10, 21), "branch": (11, 13), "gencost": (5, None)}
