"""The problem that a solve is asked for, and when it counts as solved."""
