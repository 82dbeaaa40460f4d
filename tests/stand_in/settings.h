// What the tests tell the stand-in, through the environment and through files beside the library.
//
//   STAND_IN_DEVICES          how many GPUs there are (1, or as many as CUDA_VISIBLE_DEVICES lists)
//   STAND_IN_MULTIPROCESSORS  in each (2), with STAND_IN_RESIDENT blocks on one (1)
//   STAND_IN_MEGABYTES        of memory in each (40000)
//   STAND_IN_CAPABILITY       the compute capability (81, which no NVRTC knows, so it gives PTX)
//   STAND_IN_VERSION          the driver's CUDA version (13000)
//   STAND_IN_FAIL             "alloc" or "launch": fail that call, on device STAND_IN_FAIL_ON (0)
//   STAND_IN_AFTER            how many such calls succeed first (0)
//   STAND_IN_INIT             the status of cuInit (0)
//   STAND_IN_HIDE             a global that modules lack
//   STAND_IN_EDIT             a script for sed, to damage the PTX with
//   STAND_IN_FLAGS            more flags for g++
//   STAND_IN_LOG              a file that gets a line for each context, module and launch
//   STAND_IN_TIMED            the five numbers of timed.h, with which no kernel is run
//   STAND_IN_NVRTC            the status of the false nvrtcCompileProgram (0)
//
// A copy in a folder with a file `version` takes that as NVRTC's version, as in "13 1". With a
// file `stub`, it is the toolkit's stub.

#pragma once

#include <dlfcn.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>

enum Status {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    STUB_LIBRARY = 34,
    NO_DEVICE = 100,
    INVALID_DEVICE = 101,
    INVALID_CONTEXT = 201,
    INVALID_PTX = 218,
    NOT_FOUND = 500,
    LAUNCH_FAILED = 719
};

static int setting(const char* name, int otherwise) {
    return getenv(name) ? atoi(getenv(name)) : otherwise;
}

static std::ifstream file_beside_library(const char* name) {
    Dl_info library;
    dladdr(reinterpret_cast<void*>(file_beside_library), &library);
    return std::ifstream(std::filesystem::path(library.dli_fname).replace_filename(name));
}

template <class Value> static int give(Value* to, Value value) {
    *to = value;
    return SUCCESS;
}
