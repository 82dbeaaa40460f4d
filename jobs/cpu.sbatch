#!/usr/bin/env bash
# CPU nodes: a few ranks on each, with a thread on every core.
#SBATCH --job-name=aureole-cpu
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=aureole-%j.log
set -euo pipefail
# Settings come as arguments, since a site may export no environment.
while [[ ${1:-} =~ ^[A-Z_]+= ]]; do export "${1?}" && shift; done
# shellcheck source=jobs/launch.sh
source "${AUREOLE_JOBS:?submit this with jobs/submit.sh}/launch.sh"

# With no --cpus-per-task, the tasks of a node divide all its cores.
: "${SLURM_CPUS_PER_TASK:=$((SLURM_CPUS_ON_NODE * SLURM_JOB_NUM_NODES / ${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}))}"
export SLURM_CPUS_PER_TASK
run_or_requeue "$@" --backend cpu
