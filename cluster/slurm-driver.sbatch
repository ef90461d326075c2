#!/usr/bin/env bash
# The driver and scheduler as a small, long SLURM job, which submits short worker jobs as
# jobqueue.yaml describes. For sites that allow no long process on a login node.
#   sbatch cluster/slurm-driver.sbatch STORE RESULTS --workers 200 [flags of hstcut run]
# Submit it from a shell in which `hstcut` is on PATH, and again to resume after the walltime.
#SBATCH --job-name=hstcut-driver
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

exec hstcut run "$@" --cluster slurm
