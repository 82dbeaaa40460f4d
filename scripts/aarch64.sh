#!/usr/bin/env bash
# On x86-64 Debian or Ubuntu: builds for aarch64, and runs the equality test on it under qemu.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
TRIPLE=aarch64-unknown-linux-gnu
WORK=$TARGET/aarch64
SYSROOT=$WORK/root

# NetCDF and all that it needs, unpacked beside the build and not installed.
fetch_libraries() {
    mkdir -p "$WORK"/{lists,cache/archives}/partial
    touch "$WORK/status"
    local private=(-qq -o "Dir::State::lists=$WORK/lists" -o "Dir::State::status=$WORK/status"
        -o "Dir::Cache=$WORK/cache" -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)")
    quietly apt-get "${private[@]}" update
    quietly apt-get "${private[@]}" install -y --download-only --no-install-recommends libnetcdf-dev
    for package in "$WORK"/cache/archives/*.deb; do
        dpkg -x "$package" "$SYSROOT"
    done
}

need_libraries
need_rust
need_commands aarch64-linux-gnu-gcc:gcc-aarch64-linux-gnu qemu-aarch64:qemu-user
[[ -d /usr/aarch64-linux-gnu/include ]] || install_packages libc6-dev-arm64-cross
[[ -d $(rustc --print target-libdir --target $TRIPLE) ]] || rustup target add $TRIPLE
[[ -d $SYSROOT ]] || fetch_libraries
libraries=$SYSROOT/usr/lib/aarch64-linux-gnu
mkdir -p "$WORK/netcdf/lib"
ln -sfn "$SYSROOT/usr/include" "$WORK/netcdf/include"
ln -sf "$libraries/libnetcdf.so" "$libraries/hdf5/serial/libhdf5.so" "$WORK/netcdf/lib"

cd "$ROOT"
# The loops compile many times faster as a release has them; the rest need not be fast.
own=profile.dev.package.aureole
NETCDF_DIR=$WORK/netcdf CARGO_PROFILE_DEV_OPT_LEVEL=1 \
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS="-C link-arg=-Wl,--allow-shlib-undefined" \
    cargo build --quiet --locked --no-default-features --target $TRIPLE --target-dir "$WORK" \
    --config $own.opt-level=2 --config $own.debug-assertions=false --config $own.overflow-checks=false \
    --config $own.incremental=false --config $own.codegen-units=16
printf '#!/usr/bin/env bash\nexec qemu-aarch64 -L %q %q "$@"\n' "$SYSROOT" "$WORK/$TRIPLE/debug/aureole" >"$WORK/emulated"
chmod +x "$WORK/emulated"
AUREOLE_FOREIGN=$WORK/emulated cargo test --release --locked --test behaviour -- --ignored another_architecture
