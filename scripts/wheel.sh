#!/usr/bin/env bash
# Builds the wheel into dist/, and tries it where there is no Rust, MPI or NetCDF to be found.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
cd "$ROOT"
need_commands cc:gcc c++:g++ make:make
need_rust
python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

say "Building the wheel, which takes some ten minutes the first time"
tools=$TARGET/wheel/tools
[[ -x $tools/bin/maturin ]] || { python3 -m venv "$tools" && quietly "$tools/bin/pip" install 'maturin>=1.9,<2' 'cmake>=3.26'; }
PATH=$tools/bin:$PATH quietly maturin build --release --out "$work/dist"

say "Adding the licence notices of what it links in"
python3 scripts/notices.py "$work"/dist/*.whl

say "Installing it in a new environment"
python3 -m venv "$work/env"
quietly "$work/env/bin/pip" install --only-binary :all: "$work"/dist/*.whl
program=$work/env/bin/aureole

# A root folder that holds the program and the C library, and nothing else.
mkdir "$work/root"
cp "$program" "$work/root"
for library in $(ldd "$program" | grep -o '/[^ ]*'); do
    [[ $library =~ /(ld-linux[^/]*|lib(c|m|dl|rt|pthread|gcc_s)\.so[.0-9]*)$ ]] || die "the program needs $library"
    cp --parents "$library" "$work/root"
done
"$program" example tissue >"$work/root/tissue.toml"
as_root=()
((EUID == 0)) || as_root=(unshare --map-root-user)
quietly "${as_root[@]}" chroot "$work/root" /aureole run tissue.toml --particles 1e4 ||
    die "the program did not run in an empty root folder"

cd "$work"
env -i PATH="$work/env/bin" python -I -c '
import importlib.metadata
import aureole
notices = importlib.metadata.distribution("aureole").read_text("licenses/THIRD-PARTY-NOTICES.txt")
assert "HDF5" in notices
result = aureole.run(aureole.example("tissue"), particles=1e4)
assert result.particles == 10_000'
mkdir -p "$ROOT/dist"
cp dist/*.whl "$ROOT/dist"
say "The wheel works: $(basename dist/*.whl), in dist/"
