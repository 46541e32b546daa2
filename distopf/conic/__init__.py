"""Solvers for one conic problem. They know nothing of grids."""
