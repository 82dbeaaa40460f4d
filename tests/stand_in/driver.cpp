// A stand-in for libcuda, for tests alone. It runs the PTX that the real NVRTC makes, by
// translating it for the host. Of a real CUBIN it reads only the symbols. It refuses what a real
// driver would: a call with no context, a copy beyond its memory, and a kernel or a launch past the
// limits.

#include <elf.h>
#include <unistd.h>

#include <map>
#include <string>

#include "grid.h"
#include "settings.h"
#include "timed.h"

namespace {

// The limits of compute capability 8.0, from the CUDA C++ Programming Guide.
constexpr size_t MOST_CONSTANT_BYTES = 1 << 16, MOST_SHARED_BYTES = 48 << 10;
constexpr size_t MOST_PARAMETER_BYTES = 4096, ALLOCATION_ALIGNMENT = 256;
constexpr u32 MOST_BLOCK_THREADS = 1024, MOST_BLOCKS = 0x7fffffff;

enum Attribute { MULTIPROCESSORS = 16, CAPABILITY_MAJOR = 75, CAPABILITY_MINOR = 76 };

struct Context {
    int references;
    // A failed launch spoils its context.
    int error;
    size_t used;
    // The size of each allocation and global, by its start.
    std::map<u8*, size_t> memory;
};

// A translated module, or a real CUBIN's symbols.
struct Loaded {
    Module* module;
    void* library;
};

struct Function {
    const Entry* entry;
    Bytes constants;
};

Context contexts[64];
thread_local Context* current;

int status() { return current && current->references > 0 ? current->error : INVALID_CONTEXT; }

void note(const std::string& line) {
    if (getenv("STAND_IN_LOG")) std::ofstream(getenv("STAND_IN_LOG"), std::ios::app) << line + "\n";
}

// The machine's number of each GPU that this process sees.
std::vector<int> devices() {
    std::vector<int> seen;
    const char* listed = getenv("STAND_IN_DEVICES") ? nullptr : getenv("CUDA_VISIBLE_DEVICES");
    for (char* rest; listed && *listed; listed = rest + (*rest != 0))
        seen.push_back(strtol(listed, &rest, 10));
    for (int device = 0; !listed && device < setting("STAND_IN_DEVICES", 1); device++)
        seen.push_back(device);
    return seen;
}

bool fails(const char* call) {
    static int calls;
    const char* chosen = getenv("STAND_IN_FAIL");
    bool is_chosen =
        chosen && !strcmp(chosen, call) && current - contexts == setting("STAND_IN_FAIL_ON", 0);
    return is_chosen && calls++ >= setting("STAND_IN_AFTER", 0);
}

size_t capacity() { return size_t(setting("STAND_IN_MEGABYTES", 40000)) * 1000000; }

// Whether these bytes may be copied to or from.
int reachable(u8* start, size_t bytes) {
    if (status()) return status();
    auto after = current->memory.upper_bound(start);
    if (after == current->memory.begin()) return INVALID_VALUE;
    return start + bytes <= std::prev(after)->first + std::prev(after)->second ? SUCCESS
                                                                               : INVALID_VALUE;
}

// Whether these bytes only pretend to be there. They must be reachable.
bool is_hollow(u8* start, size_t bytes) {
    return timed::is_hollow(std::prev(current->memory.upper_bound(start))->second, bytes);
}

Loaded read_symbols(const char* cubin) {
    auto module = new Module{};
    auto header = reinterpret_cast<const Elf64_Ehdr*>(cubin);
    auto sections = reinterpret_cast<const Elf64_Shdr*>(cubin + header->e_shoff);
    for (auto table = sections; table != sections + header->e_shnum; table++) {
        if (table->sh_type != SHT_SYMTAB) continue;
        auto symbols = reinterpret_cast<const Elf64_Sym*>(cubin + table->sh_offset);
        for (auto it = symbols; it != symbols + table->sh_size / sizeof *symbols; it++) {
            const char* name = strdup(cubin + sections[table->sh_link].sh_offset + it->st_name);
            if (ELF64_ST_TYPE(it->st_info) == STT_FUNC) module->entries.push_back({name});
            else module->symbols.push_back({name, new u8[it->st_size], it->st_size});
        }
    }
    return {module, nullptr};
}

Loaded translate(const char* ptx) {
    static int modules;
    auto stem = std::filesystem::temp_directory_path() /
                ("stand-in-" + std::to_string(getpid()) + "-" + std::to_string(modules++));
    std::string source = stem.string() + ".ptx", library = stem.string() + ".so";
    std::ofstream(source) << ptx;
    setenv("STAND_IN_STEM", stem.c_str(), 1);
    setenv("STAND_IN_SOURCE", SOURCE, 1);
    // A sanitizer is for the kernel, and not for the tools that build it.
    unsetenv("LD_PRELOAD");
    int failed = system("sh \"$STAND_IN_SOURCE/build.sh\" \"$STAND_IN_STEM\"");
    void* built = failed ? nullptr : dlopen(library.c_str(), RTLD_NOW);
    remove(source.c_str());
    remove(library.c_str());
    return {built ? reinterpret_cast<Module* (*)()>(dlsym(built, "load"))() : nullptr, built};
}

bool is_within_limits(const Module& module) {
    for (const Entry& entry : module.entries) {
        Parameter last = entry.parameters.empty() ? Parameter{} : entry.parameters.back();
        if (entry.shared_bytes > MOST_SHARED_BYTES ||
            last.offset + last.size > MOST_PARAMETER_BYTES)
            return false;
    }
    return module.constants.size <= MOST_CONSTANT_BYTES;
}

} // namespace

extern "C" {

int cuInit(unsigned) {
    if (file_beside_library("stub")) return STUB_LIBRARY;
    return devices().empty() ? NO_DEVICE : setting("STAND_IN_INIT", SUCCESS);
}
// A real NVRTC from 12.9 asks the driver for its cache of kernels.
int cuGetExportTable(const void**, const void*) { return NOT_FOUND; }
int cuDriverGetVersion(int* version) { return give(version, setting("STAND_IN_VERSION", 13000)); }
int cuDeviceGetCount(int* count) { return give(count, int(devices().size())); }
int cuDeviceGet(int* device, int ordinal) {
    return size_t(ordinal) < devices().size() ? give(device, devices()[ordinal]) : INVALID_DEVICE;
}
int cuDeviceGetName(char* name, int size, int device) {
    return snprintf(name, size, "stand-in %d", device), SUCCESS;
}
int cuDeviceGetUuid_v2(char* id, int device) { return memset(id, 1 + device, 16), SUCCESS; }

int cuDeviceGetAttribute(int* value, int attribute, int) {
    switch (attribute) {
    case MULTIPROCESSORS: return give(value, setting("STAND_IN_MULTIPROCESSORS", 2));
    case CAPABILITY_MAJOR: return give(value, setting("STAND_IN_CAPABILITY", 81) / 10);
    case CAPABILITY_MINOR: return give(value, setting("STAND_IN_CAPABILITY", 81) % 10);
    default: return INVALID_VALUE;
    }
}

int cuGetErrorString(int status, const char** words) {
    switch (status) {
    case OUT_OF_MEMORY: return give(words, "out of memory");
    case INVALID_PTX: return give(words, "a PTX JIT compilation failed");
    case LAUNCH_FAILED: return give(words, "unspecified launch failure");
    default: return give(words, "error");
    }
}

int cuDevicePrimaryCtxRetain(Context** context, int device) {
    if (contexts[device].references++ == 0) note("context");
    return give(context, contexts + device);
}

// The last reference takes all that the context held with it.
int cuDevicePrimaryCtxRelease_v2(int device) {
    if (contexts[device].references == 0) return INVALID_CONTEXT;
    if (--contexts[device].references == 0) contexts[device] = {};
    return SUCCESS;
}
int cuCtxSetCurrent(Context* context) { return give(&current, context); }
int cuStreamSynchronize(void*) { return status(); }

// Fresh memory holds rubbish, and is no longer than was asked for.
int cuMemAlloc_v2(void** memory, size_t bytes) {
    if (status() || bytes == 0) return status() ? status() : INVALID_VALUE;
    if (fails("alloc") || bytes > capacity() - current->used) return OUT_OF_MEMORY;
    if (posix_memalign(memory, ALLOCATION_ALIGNMENT, bytes)) return OUT_OF_MEMORY;
    current->used += current->memory[static_cast<u8*>(*memory)] = bytes;
    if (!timed::is_hollow(bytes, bytes)) memset(*memory, u8(RUBBISH), bytes);
    return SUCCESS;
}

int cuMemFree_v2(u8* memory) {
    if (status() || !current->memory.count(memory)) return status() ? status() : INVALID_VALUE;
    current->used -= current->memory.extract(memory).mapped();
    return free(memory), SUCCESS;
}

int cuMemsetD8Async(u8* to, u8 value, size_t bytes, void*) {
    if (int refusal = reachable(to, bytes)) return refusal;
    return memset(to, value, is_hollow(to, bytes) ? timed::SMALL_COPY : bytes), SUCCESS;
}
int cuMemcpyHtoDAsync_v2(u8* to, const void* from, size_t bytes, void*) {
    return reachable(to, bytes) ? reachable(to, bytes) : (memcpy(to, from, bytes), SUCCESS);
}
int cuMemcpyDtoHAsync_v2(void* to, u8* from, size_t bytes, void*) {
    if (int refusal = reachable(from, bytes)) return refusal;
    if (!is_hollow(from, bytes)) return memcpy(to, from, bytes), SUCCESS;
    return timed::make_up(to, std::prev(current->memory.upper_bound(from))->first, bytes), SUCCESS;
}

int cuModuleLoadData(Loaded** handle, const char* image) {
    if (status()) return status();
    Loaded loaded = strncmp(image, ELFMAG, SELFMAG) ? translate(image) : read_symbols(image);
    if (!loaded.module || !is_within_limits(*loaded.module)) return INVALID_PTX;
    for (Symbol symbol : loaded.module->symbols) current->memory[symbol.start] = symbol.size;
    return note("module"), give(handle, new Loaded(loaded));
}

int cuModuleUnload(Loaded* loaded) {
    if (status()) return status();
    for (Symbol symbol : loaded->module->symbols) current->memory.erase(symbol.start);
    delete loaded->module;
    if (loaded->library) dlclose(loaded->library);
    return delete loaded, SUCCESS;
}

int cuModuleGetFunction(Function** function, Loaded* loaded, const char* name) {
    for (const Entry& entry : loaded->module->entries) {
        if (!strcmp(entry.name, name))
            return give(function, new Function{&entry, loaded->module->constants});
    }
    return NOT_FOUND;
}

int cuModuleGetGlobal_v2(u8** start, size_t* size, Loaded* loaded, const char* name) {
    if (getenv("STAND_IN_HIDE") && !strcmp(getenv("STAND_IN_HIDE"), name)) return NOT_FOUND;
    for (Symbol symbol : loaded->module->symbols) {
        if (!strcmp(symbol.name, name)) return give(start, symbol.start) | give(size, symbol.size);
    }
    return NOT_FOUND;
}

int cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, void*, int, size_t,
                                                         unsigned) {
    return status() ? status() : give(blocks, setting("STAND_IN_RESIDENT", 1));
}

// A real CUBIN's function cannot be launched. Grids and blocks have one dimension here.
int cuLaunchKernel(Function* function, u32 blocks, u32 grid_y, u32 grid_z, u32 threads, u32 block_y,
                   u32 block_z, u32 shared_bytes, void*, void** parameters, void** extra) {
    if (status()) return status();
    const Entry& entry = *function->entry;
    u32 most_threads = entry.most_threads ? entry.most_threads : MOST_BLOCK_THREADS;
    bool is_flat = grid_y == 1 && grid_z == 1 && block_y == 1 && block_z == 1;
    if (!is_flat || blocks - 1 >= MOST_BLOCKS || threads - 1 >= most_threads || shared_bytes ||
        extra)
        return INVALID_VALUE;
    if (!(entry.run || timed::IS_ON) || fails("launch")) return current->error = LAUNCH_FAILED;
    if (timed::IS_ON) {
        if (!strcmp(entry.name, "transport")) timed::transport(parameters, blocks * threads);
        else timed::close_batch(parameters, current->memory);
        return SUCCESS;
    }
    note("launch " + std::to_string(blocks));
    return run_grid(entry, function->constants, parameters, blocks, threads), SUCCESS;
}
}
