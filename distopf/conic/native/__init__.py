"""A primal-dual interior-point solver that works on Hermitian blocks directly."""
