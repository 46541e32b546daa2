"""Closing the gap that the relaxation leaves (`docs/tightening.md`)."""
