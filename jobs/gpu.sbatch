#!/usr/bin/env bash
# GPU nodes: one rank for each GPU.
#SBATCH --job-name=aureole-gpu
#SBATCH --ntasks=4
#SBATCH --gpus-per-task=1
# Rank 0 compresses the result on its cores. 16 GB for each rank allow some 200 million bins.
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=4G
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=aureole-%j.log
set -euo pipefail
# Settings come as arguments, since a site may export no environment.
while [[ ${1:-} =~ ^[A-Z_]+= ]]; do export "${1?}" && shift; done
# shellcheck source=jobs/launch.sh
source "${AUREOLE_JOBS:?submit this with jobs/submit.sh}/launch.sh"

run_or_requeue "$@" --backend cuda
