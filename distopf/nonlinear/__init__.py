"""Local solvers for smooth problems: the engine's own interior-point method, and Ipopt."""
