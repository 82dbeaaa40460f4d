#!/usr/bin/env bash
# Installs what is missing, builds Aureole, runs a config and draws the result.
#   scripts/run.sh CONFIG [flags of `aureole run`]
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
(($#)) || { say "usage: scripts/run.sh CONFIG [flags], as in: scripts/run.sh configs/slab.toml"; exit 2; }

build
"$AUREOLE" run "$@"

config=$(basename "$1")
result=${config%.*}.nc
while (($#)); do
    case $1 in
    -o | --output) result=$2 ;;
    --output=*) result=${1#*=} ;;
    -o?*) result=${1#-o} ;;
    -h | --help) exit ;;
    esac
    shift
done
"$AUREOLE" plot "$result" -o "${result%.nc}.png" || true
