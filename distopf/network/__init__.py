"""The grid model and the independent feasibility check."""
