// A false libnvrtc, for the tests of which library is chosen. What it makes cannot be loaded.

#include <cstring>

#include "settings.h"

extern "C" {

int nvrtcVersion(int* major, int* minor) {
    *major = 12, *minor = 4;
    file_beside_library("version") >> *major >> *minor;
    return file_beside_library("stub") ? STUB_LIBRARY : SUCCESS;
}
int nvrtcGetNumSupportedArchs(int* count) { return give(count, 2); }
int nvrtcGetSupportedArchs(int* known) { return give(known, 75) | give(known + 1, 80); }
int nvrtcCreateProgram(void**, const char*, const char*, int, void*, void*) { return SUCCESS; }
int nvrtcCompileProgram(void*, int, const char**) { return setting("STAND_IN_NVRTC", SUCCESS); }
int nvrtcGetProgramLogSize(void*, size_t* size) { return give(size, size_t(1)); }
int nvrtcGetProgramLog(void*, char* log) { return give(log, '\0'); }
int nvrtcGetCUBINSize(void*, size_t* size) { return give(size, size_t(1)); }
int nvrtcGetCUBIN(void*, char* cubin) { return give(cubin, '\0'); }
int nvrtcGetPTXSize(void*, size_t* size) { return give(size, size_t(1)); }
int nvrtcGetPTX(void*, char* ptx) { return give(ptx, '\0'); }
int nvrtcDestroyProgram(void**) { return SUCCESS; }
}
