# shellcheck shell=bash
# Sourced by every job.

# shellcheck source=jobs/site.sh
source "$AUREOLE_JOBS/site.sh"

# Runs `aureole run --resume` on all tasks. If that stops early with a checkpoint, as it does on
# the signal that comes before the time limit, the job goes back in the queue.
run_or_requeue() {
    local status=0
    # Status 75 is no failure, so srun must not kill on it; --wait ends the rest if one task dies.
    # The tasks need the modules of site.sh even where the job was given no environment.
    srun --mpi="$MPI_WIRING" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=30 \
        --export=ALL "$AUREOLE" run "$@" --resume || status=$?
    # SIGUSR1 can also kill a task that is still being loaded.
    if ((status == 75 || status == 128 + $(kill -l USR1))); then
        # The plain number of an array's last task stands for the whole array.
        local job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
        echo "requeueing job $job"
        scontrol requeue "$job"
    fi
    return "$status"
}
