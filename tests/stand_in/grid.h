// Runs a grid. Each thread of a block is a thread of the host, and two blocks run at once.

#pragma once

#include <algorithm>
#include <atomic>
#include <cstring>
#include <thread>

#include "device.h"

// The host's threads for one block at a time. They last from launch to launch.
class Team {
    u32 size;
    pthread_barrier_t start, within, turn;
    std::vector<u8> shared;
    const Entry* entry = nullptr;
    Thread common = {};

    void serve(u32 tid) {
        for (u64 random = u64(this) + tid;;) {
            pthread_barrier_wait(&start);
            std::vector<u8> local(entry->local_bytes, u8(RUBBISH));
            Thread thread = common;
            thread.tid = tid, thread.random = random;
            thread.spaces[LOCAL] = {local.data(), local.size()};
            entry->run(thread);
            random = thread.random;
            pthread_barrier_wait(&turn);
        }
    }

  public:
    explicit Team(u32 threads) : size(threads) {
        pthread_barrier_init(&start, nullptr, size + 1);
        pthread_barrier_init(&within, nullptr, size);
        pthread_barrier_init(&turn, nullptr, size + 1);
        for (u32 tid = 0; tid < size; tid++) std::thread([this, tid] { serve(tid); }).detach();
    }

    u32 threads() const { return size; }

    // `grid` has the block's number and the spaces that all blocks share.
    void begin(const Entry& kernel, Thread grid) {
        shared.assign(kernel.shared_bytes, u8(RUBBISH));
        entry = &kernel, common = grid, common.block = &within;
        common.spaces[SHARED] = {shared.data(), shared.size()};
        pthread_barrier_wait(&start);
    }

    void end() { pthread_barrier_wait(&turn); }
};

inline void run_grid(const Entry& entry, Bytes constants, void** given, u32 blocks, u32 threads) {
    static Team* teams[2];
    std::vector<u8> parameters;
    for (Parameter parameter : entry.parameters) {
        parameters.resize(parameter.offset + parameter.size);
        memcpy(&parameters[parameter.offset], *given++, parameter.size);
    }
    Thread grid = {0, threads, 0, blocks};
    grid.spaces[CONST] = constants, grid.spaces[PARAM] = {parameters.data(), parameters.size()};
    for (u32 first = 0; first < blocks; first += 2) {
        u32 count = std::min(blocks - first, 2u);
        for (u32 team = 0; team < count; team++) {
            if (!teams[team] || teams[team]->threads() != threads) teams[team] = new Team(threads);
            // No kernel may count on the order of its blocks.
            grid.ctaid = blocks - 1 - first - team;
            teams[team]->begin(entry, grid);
        }
        for (u32 team = 0; team < count; team++) teams[team]->end();
    }
}
