"""Bags of buses and clusters of bags. Graphs only: no power flow, no solver."""
