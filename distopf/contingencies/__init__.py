"""Security-constrained OPF (N-1). Start at `scopf.py` (`docs/method.md`, section 14).

A contingency is a set of changes, such as the loss of a line. An outage is one contingency in one
period. The model that is optimised holds only a few outages, and screening finds which.
"""
