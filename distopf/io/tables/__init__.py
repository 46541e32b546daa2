"""MATPOWER tables, and the network that they mean. `docs/case-files.md` states the rules."""
