#!/bin/sh
# Builds the stand-in driver in a folder, and the false compiler in another beneath it.
set -e
here=$(cd "$(dirname "$0")" && pwd)
build() {
    g++ -std=c++17 -Wall -Werror -Wno-missing-field-initializers -O1 -shared -fPIC -pthread \
        -DSOURCE="\"$here\"" "$here/$1" -o "$2"
}
mkdir -p "$1/false"
build driver.cpp "$1/libcuda.so.1"
build nvrtc.cpp "$1/false/libnvrtc.so.12"
