// A stand-in for libcuda and libnvrtc, for tests alone. Its "CUBIN" is the kernel's source, which
// loading a module compiles for the host.
//
//   STAND_IN_DEVICES  how many GPUs there are (1)
//   STAND_IN_FAIL     "alloc" or "launch": fail that call, on the device STAND_IN_FAIL_ON (0)
//   STAND_IN_AFTER    how many such calls succeed first (0)
//   STAND_IN_VERSION  the driver's CUDA version (12040)
//   STAND_IN_MAJOR    the GPU's major compute capability (8)
//   STAND_IN_INIT     the status of cuInit (0)
//   STAND_IN_FLAGS    more flags for the compiler

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <string>

namespace {

enum Status {
    SUCCESS = 0,
    OUT_OF_MEMORY = 2,
    NO_DEVICE = 100,
    INVALID_DEVICE = 101,
    INVALID_IMAGE = 200,
    NOT_FOUND = 500,
    LAUNCH_FAILED = 719
};
enum Attribute { MULTIPROCESSORS = 16, CAPABILITY_MAJOR = 75, MEMORY_POOLS = 115 };

int setting(const char* name, int otherwise) {
    return getenv(name) ? atoi(getenv(name)) : otherwise;
}

int contexts[64];
int* current;

bool fails(const char* call) {
    static int calls;
    const char* chosen = getenv("STAND_IN_FAIL");
    bool is_chosen =
        chosen && !strcmp(chosen, call) && current - contexts == setting("STAND_IN_FAIL_ON", 0);
    return is_chosen && calls++ >= setting("STAND_IN_AFTER", 0);
}

template <class Value> int give(Value* place, Value value) {
    *place = value;
    return SUCCESS;
}

int copy(void* to, const void* from, size_t bytes) {
    memcpy(to, from, bytes);
    return SUCCESS;
}

} // namespace

extern "C" {

int nvrtcVersion(int* major, int* minor) { return give(major, 12) | give(minor, 4); }
int nvrtcCreateProgram(std::string** program, const char* source, const char*, int, void*, void*) {
    return give(program, new std::string(source));
}
// It knows sm_75 and sm_80, as machine code or as PTX.
int nvrtcGetNumSupportedArchs(int* count) { return give(count, 2); }
int nvrtcGetSupportedArchs(int* known) { return give(known, 75) | give(known + 1, 80); }
int nvrtcCompileProgram(std::string*, int count, const char** options) {
    return strstr(options[count - 1], "_80") ? SUCCESS : 5;
}
int nvrtcGetProgramLogSize(std::string*, size_t* size) { return give(size, size_t(1)); }
int nvrtcGetProgramLog(std::string*, char* log) { return give(log, '\0'); }
int nvrtcGetCUBINSize(std::string* program, size_t* size) {
    return give(size, program->size() + 1);
}
int nvrtcGetCUBIN(std::string* program, char* cubin) {
    return copy(cubin, program->c_str(), program->size() + 1);
}
int nvrtcGetPTXSize(std::string* program, size_t* size) { return nvrtcGetCUBINSize(program, size); }
int nvrtcGetPTX(std::string* program, char* ptx) { return nvrtcGetCUBIN(program, ptx); }
int nvrtcDestroyProgram(std::string** program) { return delete *program, SUCCESS; }

int cuInit(unsigned) {
    return setting("STAND_IN_DEVICES", 1) > 0 ? setting("STAND_IN_INIT", SUCCESS) : NO_DEVICE;
}
int cuDriverGetVersion(int* version) { return give(version, setting("STAND_IN_VERSION", 12040)); }
int cuDeviceGetCount(int* count) { return give(count, setting("STAND_IN_DEVICES", 1)); }
int cuDeviceGet(int* device, int ordinal) {
    return ordinal < setting("STAND_IN_DEVICES", 1) ? give(device, ordinal) : INVALID_DEVICE;
}
int cuDeviceGetName(char* name, int size, int device) {
    return snprintf(name, size, "stand-in %d", device), SUCCESS;
}
int cuDeviceGetUuid_v2(char* id, int device) { return memset(id, 1 + device, 16), SUCCESS; }

// The odd devices have memory pools, so that both of cudarc's ways to allocate are used.
int cuDeviceGetAttribute(int* value, int attribute, int device) {
    return give(value, attribute == MULTIPROCESSORS    ? 2
                       : attribute == CAPABILITY_MAJOR ? setting("STAND_IN_MAJOR", 8)
                       : attribute == MEMORY_POOLS     ? device % 2
                                                       : 0);
}

int cuDevicePrimaryCtxRetain(int** context, int device) { return give(context, contexts + device); }
int cuDevicePrimaryCtxRelease_v2(int) { return SUCCESS; }
int cuCtxGetCurrent(int** context) { return give(context, current); }
int cuCtxSetCurrent(int* context) { return give(&current, context); }
int cuStreamSynchronize(void*) { return SUCCESS; }
int cuEventCreate(void** event, unsigned) { return give(event, static_cast<void*>(contexts)); }
int cuEventDestroy_v2(void*) { return SUCCESS; }

int cuGetErrorString(int status, const char** words) {
    return give(words, status == OUT_OF_MEMORY   ? "out of memory"
                       : status == LAUNCH_FAILED ? "unspecified launch failure"
                                                 : "error");
}

// Fresh device memory holds rubbish.
int cuMemAlloc_v2(void** memory, size_t bytes) {
    return fails("alloc") ? OUT_OF_MEMORY : give(memory, memset(malloc(bytes), 0xa5, bytes));
}
int cuMemAllocAsync(void** memory, size_t bytes, void*) { return cuMemAlloc_v2(memory, bytes); }
int cuMemFree_v2(void* memory) { return free(memory), SUCCESS; }
int cuMemFreeAsync(void* memory, void*) { return cuMemFree_v2(memory); }
int cuMemsetD8Async(void* memory, unsigned char value, size_t bytes, void*) {
    return memset(memory, value, bytes), SUCCESS;
}
int cuMemcpyHtoDAsync_v2(void* to, const void* from, size_t bytes, void*) {
    return copy(to, from, bytes);
}
int cuMemcpyDtoHAsync_v2(void* to, const void* from, size_t bytes, void*) {
    return copy(to, from, bytes);
}

int cuModuleLoadData(void** module, const char* source) {
    static int modules;
    auto stem = std::filesystem::temp_directory_path() /
                ("stand-in-" + std::to_string(getpid()) + "-" + std::to_string(modules++));
    std::string code = stem.string() + ".cpp", library = stem.string() + ".so";
    std::ofstream(code) << "#include \"" HEADERS "/device.h\"\n"
                        << source << "#include \"" HEADERS "/entry.h\"\n";
    setenv("STAND_IN_STEM", stem.c_str(), 1);
    int status =
        system("g++ -std=c++17 -O1 -march=native -ffp-contract=off $STAND_IN_FLAGS -fno-gnu-unique "
               "-shared -fPIC \"$STAND_IN_STEM.cpp\" -o \"$STAND_IN_STEM.so\"");
    *module = status == 0 ? dlopen(library.c_str(), RTLD_NOW) : nullptr;
    remove(code.c_str());
    remove(library.c_str());
    return *module ? SUCCESS : INVALID_IMAGE;
}

int cuModuleGetFunction(void** function, void* module, const char* name) {
    *function = dlsym(module, (std::string("launch_") + name).c_str());
    return *function ? SUCCESS : NOT_FOUND;
}

// The host writes each global whole, so its size is not needed.
int cuModuleGetGlobal_v2(void** global, size_t* bytes, void* module, const char* name) {
    *global = dlsym(module, name), *bytes = size_t(1) << 30;
    return *global ? SUCCESS : NOT_FOUND;
}

int cuModuleUnload(void* module) { return dlclose(module), SUCCESS; }
int cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, void*, int, size_t,
                                                         unsigned) {
    return give(blocks, 1);
}

int cuLaunchKernel(void (*function)(unsigned, unsigned, void**), unsigned blocks, unsigned,
                   unsigned, unsigned threads, unsigned, unsigned, unsigned, void*,
                   void** parameters, void**) {
    return fails("launch") ? LAUNCH_FAILED : (function(blocks, threads, parameters), SUCCESS);
}
}
