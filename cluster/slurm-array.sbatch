#!/usr/bin/env bash
# One run in the jobs of an array, which share the two stores and need no scheduler between them.
#   sbatch --array 0-49 cluster/slurm-array.sbatch STORE RESULTS [flags of hstcut run]
# Submit it from a shell in which `hstcut` is on PATH, and again to resume: finished shards end at
# once. To repeat only some, give their number too: SHARDS=50 sbatch --array 7,12 ...
#SBATCH --job-name=hstcut
#SBATCH --nodes=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=12G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@30
set -euo pipefail

exec hstcut run "$@" --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --workers "$SLURM_CPUS_PER_TASK" --dashboard none
