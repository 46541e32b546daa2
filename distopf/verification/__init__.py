"""Checking a saved result against its case. No optimisation solver is imported or run."""
