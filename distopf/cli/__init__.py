"""The command line."""

OBTAINED, NOT_OBTAINED, BAD_INPUT, INFEASIBLE = range(4)
