"""What every command returns to the shell."""

OBTAINED, NOT_OBTAINED, BAD_INPUT, INFEASIBLE = range(4)
