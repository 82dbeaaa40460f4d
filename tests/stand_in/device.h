// The machine that translated PTX runs on: threads, their state spaces, and a loaded module.

#pragma once

#include <pthread.h>
#include <sched.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;

#define INLINE inline __attribute__((always_inline))

// What registers and memory hold before they are written.
constexpr u64 RUBBISH = 0xa5a5a5a5a5a5a5a5;

// A generic address has its space in its top byte. An address in any space but the global one
// counts from that space's start, so one that is used in the wrong space is out of bounds.
enum Space { GLOBAL, CONST, SHARED, LOCAL, PARAM, GENERIC };
constexpr int SPACE_SHIFT = 56;

[[noreturn]] inline void trap(const char* why) {
    fprintf(stderr, "the stand-in's kernel trapped: %s\n", why);
    abort();
}

struct Bytes {
    u8* start;
    size_t size;
};

struct Thread {
    u32 tid, ntid, ctaid, nctaid;
    Bytes spaces[GENERIC];
    pthread_barrier_t* block;
    u64 random;

    template <class T> INLINE T* at(Space space, u64 address) const {
        if (space == GENERIC)
            space = Space(address >> SPACE_SHIFT), address &= (u64(1) << SPACE_SHIFT) - 1;
        if (space == GLOBAL) return reinterpret_cast<T*>(address);
        if (address >= spaces[space].size || address + sizeof(T) > spaces[space].size)
            trap("an address is outside its space");
        return reinterpret_cast<T*>(spaces[space].start + address);
    }

    // Now and then gives way to another thread, just before an atomic operation on `word`.
    template <class T> T* switching(T* word) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        if (random >> 58 == 0) sched_yield();
        if (u64(word) % sizeof(T) != 0) trap("an address is misaligned");
        return word;
    }

    void barrier() const { pthread_barrier_wait(block); }
};

struct Symbol {
    const char* name;
    u8* start;
    size_t size;
};

struct Parameter {
    size_t offset, size;
};

struct Entry {
    const char* name;
    void (*run)(Thread&);
    std::vector<Parameter> parameters;
    size_t shared_bytes, local_bytes;
    // 0 if the kernel sets no limit.
    u32 most_threads;
};

struct Module {
    std::vector<Symbol> symbols;
    std::vector<Entry> entries;
    Bytes constants;
};
