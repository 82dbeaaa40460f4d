#!/usr/bin/env bash
# Starts a one-node Slurm in a network namespace of its own, and takes the shipped CPU job through
# signal, checkpoint, requeue and finish. Its integers must be those of an unbroken run. Then the GPU job runs
# on two dummy GPUs, through the stand-in driver.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/../scripts/setup.sh"
export AUREOLE=${AUREOLE:-$TARGET/release/aureole}

if [[ ${1:-} != inside ]]; then
    if ((EUID != 0 || $(nproc) < 2)) || ! unshare --net true 2>/dev/null; then
        say "SKIPPED the Slurm test: it needs root, two cores and network namespaces"
        exit 0
    fi
    need_commands slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client ip:iproute2
    exec unshare --net "$0" inside
fi

ip link set lo up
# The resolver ignores 127.0.0.1 when it asks whether the machine has IPv4.
ip address add 127.0.0.2/8 dev lo
work=$(mktemp -d)
cd "$work"
mkdir state spool
export SLURM_CONF=$work/slurm.conf OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
# No authentication is safe here alone, since nothing outside the namespace can connect.
cat >slurm.conf <<EOF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
GresTypes=gpu
ReturnToService=2
KillWait=5
MailProg=/bin/true
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000 Gres=gpu:2
PartitionName=main Nodes=localhost Default=YES State=UP
EOF
# Slurm only looks at the files of its GPUs, so these are copies of /dev/null.
mknod gpu0 c 1 3
mknod gpu1 c 1 3
echo "Name=gpu File=$work/gpu[0-1] Flags=nvidia_gpu_env" >gres.conf
slurmctld -D >slurmctld.log 2>&1 &
daemons=($!)
slurmd -D -N localhost >slurmd.log 2>&1 &
daemons+=($!)

finish() {
    local status=$?
    ((status == 0)) || tail -n 30 ./*.log >&2
    scancel --quiet --user=root || true
    kill "${daemons[@]}"
    wait
    rm -rf "$work"
    exit "$status"
}
trap finish EXIT

await() {
    for _ in $(seq 900); do
        "$@" 2>/dev/null && return
        sleep 0.2
    done
    die "gave up waiting for: $*"
}
node_is_idle() { [[ $(sinfo --noheader --format=%T) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

await node_is_idle
slab=("$ROOT/configs/slab.toml" --particles 6e7)
job=$("$ROOT/jobs/submit.sh" cpu --parsable --ntasks=2 -- "${slab[@]}" --checkpoint-every 0.2s)
await test -e slab.nc
scancel --signal=USR1 "$job"
await grep -q "requeueing job" "aureole-$job.log"
"$AUREOLE" show slab.nc | grep -q "stopped by a signal" || die "the signal left no partial result"
"$AUREOLE" run "${slab[@]}" --quiet --backend cpu -o unbroken.nc >/dev/null
await queue_is_empty
grep -q "resuming at" "aureole-$job.log" || die "the requeued job did not resume"
"$AUREOLE" show slab.nc | grep -q "2 ranks" || die "the job did not run as two ranks"
for tally in transmitted reflected transmitted_time reflected_time; do
    cmp <("$AUREOLE" show slab.nc --csv "$tally") <("$AUREOLE" show unbroken.nc --csv "$tally")
done

SBATCH_EXPORT=NONE ALPHAS="0.5 1.5" "$ROOT/jobs/submit.sh" alpha_array --quiet --array=0-1 -- "${slab[0]}" --particles 1e4
"$ROOT/jobs/submit.sh" requeue --quiet -- "${slab[0]}" --particles 1e4 -o short.nc
await queue_is_empty
"$AUREOLE" show alpha_1.5.nc --config | grep -q "alpha = 1.5" || die "the array did not set alpha"
"$AUREOLE" show short.nc >/dev/null

"$ROOT/tests/stand_in/install.sh" stand_in
tissue=("$ROOT/configs/tissue.toml" --particles 2e4)
job=$(AUREOLE_CACHE='' LD_LIBRARY_PATH=$work/stand_in:${AUREOLE_NVRTC:?scripts/test.sh sets it} \
    "$ROOT/jobs/submit.sh" gpu --parsable --ntasks=2 --cpus-per-task=1 -- "${tissue[@]}" -o gpus.nc)
"$AUREOLE" run "${tissue[@]}" --quiet --backend cpu -o cpu.nc >/dev/null
await queue_is_empty
for rank in 0 1; do
    grep -q "rank $rank has GPU 0 of 1 visible (stand-in $rank," "aureole-$job.log" || die "rank $rank has no GPU of its own"
done
tallies() { "$AUREOLE" show "$1" | sed -n '/^tally/,$p'; }
cmp <(tallies gpus.nc) <(tallies cpu.nc)

if srun --mpi=none --ntasks=2 "$AUREOLE" run "${slab[@]}" -o copies.nc 2>copies.log; then
    die "unrelated copies were allowed to run"
fi
grep -q "unrelated copies" copies.log
say "Slurm: signal, checkpoint, requeue and finish gave the unbroken run's result, and two ranks took two GPUs"
