#!/usr/bin/env bash
# Submits a job with the settings of site.sh.
#   jobs/submit.sh cpu|gpu|requeue|alpha_array [flags of sbatch] -- CONFIG [flags of `aureole run`]
set -euo pipefail
AUREOLE_JOBS=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=jobs/site.sh
source "$AUREOLE_JOBS/site.sh"

usage() { sed -n '3s/^# */usage: /p' "$0" >&2; exit 2; }
kind=${1:-}
[[ -f $AUREOLE_JOBS/$kind.sbatch ]] || usage
shift
flags=("${ALL_JOBS[@]}")
if [[ $kind == gpu ]]; then flags+=("${GPU_JOBS[@]}"); else flags+=("${CPU_JOBS[@]}"); fi
while (($#)) && [[ $1 != -- ]]; do
    flags+=("$1")
    shift
done
(($# > 1)) || usage
settings=()
for name in AUREOLE_JOBS AUREOLE ALPHAS MATERIAL; do
    [[ -z ${!name:-} ]] || settings+=("$name=${!name}")
done
exec sbatch "${flags[@]}" "$AUREOLE_JOBS/$kind.sbatch" "${settings[@]}" "${@:2}"
