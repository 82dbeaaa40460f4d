#!/usr/bin/env bash
# Installs what is missing, then runs the linters and every test. Arguments go to the test runner.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
cd "$ROOT"
step() { say "== $* (at $SECONDS s)"; }

step "Installing and building"
need_commands g++:g++ shellcheck:shellcheck clang-format:clang-format /usr/bin/time:time
# pip waits on the network while cargo works.
python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
{
    need_python scripts/studies/requirements.txt
    need_python tests/requirements.txt
    need_python tests/requirements-oldest.txt --target "$VENV/oldest" --upgrade
} &
installing=$!
need_libraries
need_rust
cargo test --release --locked --quiet --no-run
wait "$installing"
if ! cargo fmt --version >/dev/null 2>&1 || ! cargo clippy --version >/dev/null 2>&1; then
    say "Installing rustfmt and clippy with rustup"
    rustup component add rustfmt clippy || die "install rustfmt and clippy for your Rust"
fi

step "Linting"
cargo fmt --check
clang-format --dry-run -Werror kernels/*.cu* kernels/*/*.cuh tests/stand_in/*.{cpp,h}
cargo clippy --quiet --release --locked --all-targets -- -D warnings
cargo clippy --quiet --release --locked --no-default-features -- -D warnings
shellcheck --external-sources .ci/run scripts/*.sh jobs/*.sh jobs/*.sbatch tests/*.sh tests/stand_in/*.sh
"$VENV/bin/ruff" check --quiet
"$VENV/bin/ruff" format --quiet --check
for source in python/aureole scripts/notices.py scripts/studies benches configs/*/make_data.py; do
    "$VENV/bin/mypy" --no-error-summary "$source"
done

step "Testing"
export AUREOLE_PYTHON=$VENV/bin/python AUREOLE_EXAMPLES=$TARGET/examples
mkdir -p "$AUREOLE_EXAMPLES"
for maker in configs/*/make_data.py; do
    cp "$(dirname "$maker")"/*.toml "$AUREOLE_EXAMPLES"
    "$AUREOLE_PYTHON" "$maker" "$AUREOLE_EXAMPLES"
done
nvidia=$(echo "$VENV"/lib/python*/site-packages/nvidia)
export AUREOLE_NVRTC=$VENV/oldest/nvidia/cuda_nvrtc/lib:$nvidia/cuda_nvrtc/lib:$nvidia/cu13/lib
cargo test --release --locked -- "$@"
(($# == 0)) || exit 0

# The Slurm job mostly waits, so the rest runs beside it.
step "Running a job under Slurm, and testing the Python package"
tests/slurm.sh &
slurm=$!
export AUREOLE=$TARGET/release/aureole
"$VENV/bin/pytest" --quiet

step "Comparing random problems with finer settings"
"$AUREOLE_PYTHON" scripts/studies/accuracy.py --first 195 --every 2 --count 9 --no-search \
    --folder "$TARGET/accuracy"
wait "$slurm"
step "All passed"
