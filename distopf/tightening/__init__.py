"""The search that closes the gap, and builds its proof (`docs/tightening.md`)."""
