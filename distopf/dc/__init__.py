"""The DC approximation, for screening. Its results say nothing about AC feasibility."""
