// A stand-in for libcuda and libnvrtc, for tests alone. Its "CUBIN" is the kernel's source, which
// loading a module compiles for the host. Of a real CUBIN it reads only the symbols.
//
// A copy in a folder with a file `version` takes that as NVRTC's version, as in "13 1". With a
// file `stub`, it is the toolkit's stub.
//
//   STAND_IN_DEVICES  how many GPUs there are (1)
//   STAND_IN_FAIL     "alloc" or "launch": fail that call, on the device STAND_IN_FAIL_ON (0)
//   STAND_IN_AFTER    how many such calls succeed first (0)
//   STAND_IN_VERSION  the driver's CUDA version (12040)
//   STAND_IN_MAJOR    the GPU's major compute capability (8)
//   STAND_IN_INIT     the status of cuInit (0)
//   STAND_IN_HIDE     a global that modules lack
//   STAND_IN_NVRTC    the status of nvrtcCompileProgram (0)
//   STAND_IN_FLAGS    more flags for the compiler

#include <dlfcn.h>
#include <elf.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>

namespace {

enum Status {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    STUB_LIBRARY = 34,
    NO_DEVICE = 100,
    INVALID_DEVICE = 101,
    INVALID_IMAGE = 200,
    NOT_FOUND = 500,
    LAUNCH_FAILED = 719
};
enum Attribute { MULTIPROCESSORS = 16, CAPABILITY_MAJOR = 75 };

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

std::ifstream file_beside_library(const char* name) {
    Dl_info library;
    dladdr(contexts, &library);
    return std::ifstream(std::filesystem::path(library.dli_fname).replace_filename(name));
}

// Either the kernel built for the host, or a real CUBIN's symbols, each with memory of its size.
struct Module {
    void* library;
    std::map<std::string, std::string> symbols;
};

Module* read_symbols(const char* cubin) {
    auto module = new Module{};
    auto header = reinterpret_cast<const Elf64_Ehdr*>(cubin);
    auto sections = reinterpret_cast<const Elf64_Shdr*>(cubin + header->e_shoff);
    for (auto table = sections; table != sections + header->e_shnum; table++) {
        if (table->sh_type != SHT_SYMTAB) continue;
        auto symbols = reinterpret_cast<const Elf64_Sym*>(cubin + table->sh_offset);
        const char* names = cubin + sections[table->sh_link].sh_offset;
        for (size_t place = 0; place < table->sh_size / sizeof *symbols; place++)
            module->symbols[names + symbols[place].st_name].resize(symbols[place].st_size);
    }
    return module;
}

} // namespace

extern "C" {

int nvrtcVersion(int* major, int* minor) {
    *major = 12, *minor = 4;
    file_beside_library("version") >> *major >> *minor;
    return file_beside_library("stub") ? STUB_LIBRARY : SUCCESS;
}
int nvrtcCreateProgram(std::string** program, const char* source, const char*, int, void*, void*) {
    return give(program, new std::string(source));
}
// It knows sm_75 and sm_80, as machine code or as PTX.
int nvrtcGetNumSupportedArchs(int* count) { return give(count, 2); }
int nvrtcGetSupportedArchs(int* known) { return give(known, 75) | give(known + 1, 80); }
int nvrtcCompileProgram(std::string*, int count, const char** options) {
    return strstr(options[count - 1], "_80") ? setting("STAND_IN_NVRTC", SUCCESS) : 5;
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
    if (file_beside_library("stub")) return STUB_LIBRARY;
    return setting("STAND_IN_DEVICES", 1) > 0 ? setting("STAND_IN_INIT", SUCCESS) : NO_DEVICE;
}
// A real NVRTC from 12.9 asks the driver for its cache of kernels.
int cuGetExportTable(const void**, const void*) { return NOT_FOUND; }
int cuDriverGetVersion(int* version) { return give(version, setting("STAND_IN_VERSION", 12040)); }
int cuDeviceGetCount(int* count) { return give(count, setting("STAND_IN_DEVICES", 1)); }
int cuDeviceGet(int* device, int ordinal) {
    return ordinal < setting("STAND_IN_DEVICES", 1) ? give(device, ordinal) : INVALID_DEVICE;
}
int cuDeviceGetName(char* name, int size, int device) {
    return snprintf(name, size, "stand-in %d", device), SUCCESS;
}
int cuDeviceGetUuid_v2(char* id, int device) { return memset(id, 1 + device, 16), SUCCESS; }

int cuDeviceGetAttribute(int* value, int attribute, int) {
    return give(value, attribute == MULTIPROCESSORS    ? 2
                       : attribute == CAPABILITY_MAJOR ? setting("STAND_IN_MAJOR", 8)
                                                       : 0);
}

int cuDevicePrimaryCtxRetain(int** context, int device) { return give(context, contexts + device); }
int cuDevicePrimaryCtxRelease_v2(int) { return SUCCESS; }
int cuCtxSetCurrent(int* context) { return give(&current, context); }
int cuStreamSynchronize(void*) { return SUCCESS; }

int cuGetErrorString(int status, const char** words) {
    return give(words, status == OUT_OF_MEMORY   ? "out of memory"
                       : status == LAUNCH_FAILED ? "unspecified launch failure"
                                                 : "error");
}

// Fresh device memory holds rubbish.
int cuMemAlloc_v2(void** memory, size_t bytes) {
    if (bytes == 0) return INVALID_VALUE;
    return fails("alloc") ? OUT_OF_MEMORY : give(memory, memset(malloc(bytes), 0xa5, bytes));
}
int cuMemFree_v2(void* memory) { return free(memory), SUCCESS; }
int cuMemsetD8Async(void* memory, unsigned char value, size_t bytes, void*) {
    return memset(memory, value, bytes), SUCCESS;
}
int cuMemcpyHtoDAsync_v2(void* to, const void* from, size_t bytes, void*) {
    return copy(to, from, bytes);
}
int cuMemcpyDtoHAsync_v2(void* to, const void* from, size_t bytes, void*) {
    return copy(to, from, bytes);
}

int cuModuleLoadData(Module** module, const char* source) {
    if (!strncmp(source, ELFMAG, SELFMAG)) return give(module, read_symbols(source));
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
    void* built = status == 0 ? dlopen(library.c_str(), RTLD_NOW) : nullptr;
    remove(code.c_str());
    remove(library.c_str());
    return built ? give(module, new Module{built, {}}) : INVALID_IMAGE;
}

// A real CUBIN's function is null, and cannot be launched.
int cuModuleGetFunction(void** function, Module* module, const char* name) {
    *function =
        module->library ? dlsym(module->library, (std::string("launch_") + name).c_str()) : 0;
    return *function || module->symbols.count(name) ? SUCCESS : NOT_FOUND;
}

int cuModuleGetGlobal_v2(void** global, size_t* bytes, Module* module, const char* name) {
    if (getenv("STAND_IN_HIDE") && !strcmp(getenv("STAND_IN_HIDE"), name)) return NOT_FOUND;
    if (auto symbol = module->symbols.find(name); symbol != module->symbols.end())
        return *global = symbol->second.data(), give(bytes, symbol->second.size());
    Dl_info library;
    void* symbol;
    *global = module->library ? dlsym(module->library, name) : nullptr;
    if (!*global || !dladdr1(*global, &library, &symbol, RTLD_DL_SYMENT)) return NOT_FOUND;
    return give(bytes, size_t(static_cast<Elf64_Sym*>(symbol)->st_size));
}

int cuModuleUnload(Module* module) {
    if (module->library) dlclose(module->library);
    return delete module, SUCCESS;
}
int cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, void*, int, size_t,
                                                         unsigned) {
    return give(blocks, 1);
}

int cuLaunchKernel(void (*function)(unsigned, unsigned, void**), unsigned blocks, unsigned,
                   unsigned, unsigned threads, unsigned, unsigned, unsigned, void*,
                   void** parameters, void**) {
    if (!function || fails("launch")) return LAUNCH_FAILED;
    return function(blocks, threads, parameters), SUCCESS;
}
}
