#!/usr/bin/env bash
# Installs what is missing, builds Aureole unless AUREOLE names it, and runs a study.
#   scripts/study.sh figures|accuracy|faint|fits|gpus|instruments|mcx|media|scaling [--help]
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
case ${1:-} in
figures | accuracy | faint | fits | gpus | instruments | mcx | media | scaling) ;;
*) say "usage: scripts/study.sh figures|accuracy|faint|fits|gpus|instruments|mcx|media|scaling [--help]"; exit 2 ;;
esac

[[ -n ${AUREOLE:-} ]] || build
need_python "$ROOT/scripts/studies/requirements.txt"
[[ $1 != gpus ]] || need_python "$ROOT/tests/requirements.txt"
PYTHONPATH=$ROOT/python exec "$VENV/bin/python" "$ROOT/scripts/studies/$1.py" "${@:2}"
