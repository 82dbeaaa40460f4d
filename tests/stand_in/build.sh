#!/bin/sh
# Builds STEM.so from STEM.ptx, for the stand-in driver.
set -e
here=$(dirname "$0")
code=$(sed -e "${STAND_IN_EDIT:-}" "$1.ptx" | python3 "$here/translate.py")
# shellcheck disable=SC2086 # The flags are several words.
printf '%s\n' "$code" | g++ -std=c++17 -O1 -march=native -ffp-contract=off -fno-math-errno \
    -fno-strict-aliasing $STAND_IN_FLAGS -fno-gnu-unique -shared -fPIC -I "$here" -x c++ - -o "$1.so"
