#!/usr/bin/env bash
# A whole run in one SLURM job on one node, with a worker for each core. Nothing leaves loopback.
#   sbatch cluster/slurm-node.sbatch STORE RESULTS [flags of hstcut run]
# Submit it from a shell in which `hstcut` is on PATH, and again to resume after the walltime.
#SBATCH --job-name=hstcut
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=48G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@30
set -euo pipefail

exec hstcut run "$@" --workers "$SLURM_CPUS_PER_TASK"
