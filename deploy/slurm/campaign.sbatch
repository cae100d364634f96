#!/usr/bin/env bash
# A whole campaign in one job, on one node: for sites where a login node cannot keep a driver,
# or a job cannot submit jobs. Submit it again to go on after the walltime.
#
#   sbatch deploy/slurm/campaign.sbatch study.toml [options of gosa run]
#
#SBATCH --job-name=gosa
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --output=gosa-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# A minute before the end, the driver commits what it has and stops its runs.
#SBATCH --signal=B:TERM@60
set -euo pipefail

# Load modules or activate an environment here, so that gosa and the simulator are on the PATH.

exec gosa run --cluster local --workers "$SLURM_CPUS_PER_TASK" "$@"
