"""An evaluator for the subset of MATLAB that case files use. It refuses the rest by line."""
