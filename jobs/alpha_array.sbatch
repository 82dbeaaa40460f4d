#!/usr/bin/env bash
# One run for each alpha, into alpha_VALUE.nc. MATERIAL and ALPHAS may be set when submitting.
#SBATCH --job-name=aureole-alpha_array
#SBATCH --array=0-4
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=aureole-%A_%a.log
set -euo pipefail
# Settings come as arguments, since a site may export no environment.
while [[ ${1:-} =~ ^[A-Z_]+= ]]; do export "${1?}" && shift; done
# shellcheck source=jobs/launch.sh
source "${AUREOLE_JOBS:?submit this with jobs/submit.sh}/launch.sh"

read -ra alphas <<<"${ALPHAS:-0.3 0.7 1 1.3 1.5}"
alpha=${alphas[SLURM_ARRAY_TASK_ID]:?give --array one index for each of ALPHAS}
run_or_requeue "$@" --set "materials.${MATERIAL:-tissue}.alpha=$alpha" -o "alpha_$alpha.nc"
