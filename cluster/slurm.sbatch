#!/usr/bin/env bash
# With distopf's environment active: sbatch cluster/slurm.sbatch CASE OUT [OPTION...]
# OUT is a folder that this script and the first node can both reach.
#SBATCH --job-name=distopf
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -euo pipefail

case=${1:?the case} out=${2:?the folder for the results}
shift 2

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAY_SYMMETRIC_RUN_CLUSTER_WAIT_TIMEOUT=300 # the default of 30 s is short on a busy machine
address=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1):6379

began=$(mktemp)
trap 'rm -f "$began"' EXIT
# The nodes are exclusive because symmetric-run ends every Ray on them. Some releases of Slurm
# do not pass the CPU count on from sbatch to srun.
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" \
  ray symmetric-run --address "$address" --min-nodes "$SLURM_JOB_NUM_NODES" \
  --num-cpus "$SLURM_CPUS_PER_TASK" -- \
  python -m distopf solve "$case" --address "$address" --out "$out" --resume "$@"

# symmetric-run exits with 0 even when Ray did not start.
[[ $out/summary.json -nt $began ]] || { echo "No result was written to $out." >&2; exit 1; }
