#!/usr/bin/env bash
# A long run in short pieces, for a backfill or pre-emptible queue. It takes whatever time is free.
#SBATCH --job-name=aureole-requeue
#SBATCH --cpus-per-task=2
#SBATCH --time=02:00:00
#SBATCH --time-min=00:15:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=aureole-%j.log
set -euo pipefail
# Settings come as arguments, since a site may export no environment.
while [[ ${1:-} =~ ^[A-Z_]+= ]]; do export "${1?}" && shift; done
# shellcheck source=jobs/launch.sh
source "${AUREOLE_JOBS:?submit this with jobs/submit.sh}/launch.sh"

# Pre-emption may come with no warning, so little is left unsaved.
run_or_requeue "$@" --checkpoint-every 2m
