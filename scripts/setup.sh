# shellcheck shell=bash
# Sourced by the other scripts: functions that install what is missing, and say so.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
RUST_VERSION=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")

say() { printf '%s\n' "$*" >&2; }
die() { say "error: $*"; exit 1; }
have() { command -v "$1" >/dev/null; }

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
    say "$output"
    return 1
}

install_packages() {
    (($#)) || return 0
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    local mend="as root, run: apt-get install $* (or install their like, or load modules that provide them)"
    if ! have apt-get || ! { ((EUID == 0)) || have sudo; }; then
        die "packages are missing; $mend"
    fi
    say "Installing with apt: $*"
    quietly "${as_root[@]}" apt-get update -qq || say "apt-get update failed; going on with the lists that are there"
    quietly "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" ||
        die "the packages could not be installed; $mend"
}

# Takes COMMAND:PACKAGE pairs.
need_commands() {
    local pair missing=()
    for pair in "$@"; do
        have "${pair%%:*}" || missing+=("${pair#*:}")
    done
    install_packages "${missing[@]}"
}

rust_is_recent() {
    have cargo && printf '%s\n' "$RUST_VERSION" "$(cargo --version | cut -d' ' -f2)" | sort -C -V
}

need_rust() {
    rust_is_recent && return
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    rust_is_recent && return
    say "Installing Rust with rustup, under your home folder"
    if have rustup; then
        quietly rustup toolchain install stable && export RUSTUP_TOOLCHAIN=stable
    else
        [[ -f /etc/ssl/certs/ca-certificates.crt ]] || install_packages ca-certificates
        need_commands curl:curl
        curl --proto '=https' -sSf https://sh.rustup.rs | quietly sh -s -- -y --no-modify-path || true
    fi
    rust_is_recent || die "Rust $RUST_VERSION or later is needed; install it from https://rustup.rs"
}

have_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null ||
        compgen -G '/usr/lib*/libclang.so*' >/dev/null
}

need_libraries() {
    local missing=()
    have cc || missing+=(gcc libc6-dev)
    have pkg-config || missing+=(pkg-config)
    have nc-config || missing+=(libnetcdf-dev)
    have mpicc || missing+=(libopenmpi-dev openmpi-bin)
    have_libclang || missing+=(libclang-dev)
    install_packages "${missing[@]}"
}

# Sets AUREOLE to the program.
build() {
    need_libraries
    need_rust
    [[ -x $TARGET/release/aureole ]] || say "Building Aureole, which takes a few minutes the first time"
    cargo build --release --locked --quiet --manifest-path "$ROOT/Cargo.toml"
    export AUREOLE=$TARGET/release/aureole
}

# Installs the Python packages of a requirements file in .venv, unless that has been done.
# Further arguments go to pip.
need_python() {
    local stamp
    stamp=$VENV/$(basename "$1").installed
    cmp -s "$1" "$stamp" && return
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    say "Installing with pip, in $VENV: $(grep -v '^#' "$1" | tr '\n' ' ')"
    [[ -x $VENV/bin/pip ]] || python3 -m venv "$VENV"
    quietly "$VENV/bin/pip" install --requirement "$@" || die "pip could not install the packages in $1"
    cp "$1" "$stamp"
}
