# For a Ray cluster whose nodes lack distopf's dependencies:
#   ray job submit --runtime-env cluster/runtime-env.yaml --working-dir . -- python -m distopf solve ...
# The list is that of pyproject.toml, without Ray itself.
pip:
  - casadi>=3.8
  - clarabel>=0.11
  - cvxpy>=1.9
  - llvmlite>=0.45
  - matplotlib>=3.9
  - numba>=0.62,<0.69
  - numpy>=2.2
  - openpyxl>=3.1
  - osqp>=1.1
  - psutil>=6
  - pyarrow>=18
  - pymetis>=2025.2
  - rich>=13
  - scipy>=1.17.1
  - scs>=3.3.1
  - threadpoolctl>=3.5
