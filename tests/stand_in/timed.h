// The timed mode, for seeing how long the host keeps a GPU waiting. A launch runs nothing: it
// sleeps for as long as a model of the GPU would take, and counts its events. STAND_IN_TIMED gives
//
//   1. the nanoseconds for an event, over the whole GPU;
//   2. the mean events of a trajectory;
//   3. the events in a block of random words;
//   4. how many times longer one trajectory in 10,000 is, on average;
//   5. the share of a large tally's bins that score.
//
// Lengths are exponential. A thread is never faster than `LEAST_EVENT`, however few are busy. Large
// buffers take no memory, and a copy from one is made up, for a tally with one sum in each bin.

#pragma once

#include <chrono>
#include <cmath>
#include <cstring>
#include <map>
#include <random>
#include <sstream>
#include <thread>

#include "device.h"

namespace timed {

using Clock = std::chrono::steady_clock;

const bool IS_ON = getenv("STAND_IN_TIMED");

// In seconds, and in bytes a second.
constexpr double LEAST_EVENT = 1e-6, LAUNCH = 1e-5, BUS = 12e9, MEMORY = 1e12;
constexpr double STRAGGLERS = 1e-4;
constexpr size_t LARGE_BUFFER = 1 << 26, SMALL_COPY = 1 << 16;

// These mirror src/backend/cuda/launch.rs, src/tally/layout.rs and src/tally/ledger.rs.
struct Launch {
    u32 stream_high, first, count, blocks, copy;
};
constexpr int COPIES = 8;
struct Queue {
    u32 taken, parked[COPIES];
};
enum Counter { ESCAPED = 0, EVENTS = 5 };
constexpr size_t SHARD = 4096, PAGE = 16;
struct Page {
    u64 header, sums[PAGE];
    double moments[PAGE][4];
};

struct Model {
    double nanoseconds, events, per_block, longer, share;
    // The ordinary and the long trajectories under way, in each copy.
    double live[COPIES][2] = {};
    u8* ledger = nullptr;

    Model() {
        std::istringstream(IS_ON ? getenv("STAND_IN_TIMED") : "") >> nanoseconds >> events >>
            per_block >> longer >> share;
    }
} model;

inline bool is_hollow(size_t buffer, size_t bytes) {
    return IS_ON && buffer >= LARGE_BUFFER && bytes >= SMALL_COPY;
}

inline void take_until(Clock::time_point start, double seconds) {
    std::this_thread::sleep_until(start + std::chrono::nanoseconds(u64(1e9 * seconds)));
}

template <class T> T* buffer(void** parameters, int place) {
    return *static_cast<T**>(parameters[place]);
}

inline void transport(void** parameters, u32 threads) {
    auto [start, launch] = std::pair(Clock::now(), *static_cast<Launch*>(parameters[0]));
    double seconds = LAUNCH, events = 0, (&live)[COPIES][2] = model.live;
    double stays[2] = {std::exp(-model.per_block / model.events),
                       std::exp(-model.per_block / model.events / model.longer)};
    auto all = [&] {
        double count = 0;
        for (auto& copy : live) count += copy[0] + copy[1];
        return count;
    };
    u32 taken = 0;
    for (u32 block = 0; block < launch.blocks; block++) {
        u32 born = std::min<double>(launch.count - taken, std::max(threads - all(), 0.0));
        live[launch.copy][0] += born * (1 - STRAGGLERS), live[launch.copy][1] += born * STRAGGLERS;
        taken += born;
        if (all() == 0) break;
        events += all() * model.per_block;
        seconds += model.per_block * std::max(all() * model.nanoseconds * 1e-9, LEAST_EVENT);
        for (auto& copy : live) {
            for (int kind : {0, 1}) copy[kind] *= stays[kind];
            if (copy[0] + copy[1] < 0.5) copy[0] = copy[1] = 0;
        }
    }
    u64* sums = buffer<u64>(parameters, 3);
    sums[ESCAPED] += taken, sums[EVENTS] += u64(events);
    Queue& queue = *buffer<Queue>(parameters, 5) = {taken};
    for (int copy = 0; copy < COPIES; copy++)
        queue.parked[copy] = std::ceil(live[copy][0] + live[copy][1]);
    take_until(start, seconds);
}

// Closing reads every open sum, and reads and writes the pages that score.
inline void close_batch(void** parameters, const std::map<u8*, size_t>& memory) {
    model.ledger = buffer<u8>(parameters, 2);
    double bytes = memory.at(model.ledger) * (8.0 * PAGE / sizeof(Page) + 2 * model.share);
    take_until(Clock::now(), LAUNCH + bytes / MEMORY);
}

// Fills a copy from the hollow buffer that starts at `from`. The bins that score lie in runs.
inline void make_up(void* to, u8* from, size_t bytes) {
    static std::vector<Page> pages(SHARD);
    static std::vector<u64> sums(SHARD * sizeof(Page) / 8);
    if (pages[0].header == 0) {
        std::mt19937_64 random;
        for (size_t at = 0; at < sums.size(); at++) {
            size_t number = at / PAGE, sum = random() >> 30;
            if (number % 20 >= 20 * model.share) continue;
            sums[at] = sum >> 6;
            if (number >= SHARD) continue;
            double square = double(sum) * sum / 30, *moments = pages[number].moments[at % PAGE];
            pages[number].header = number + 1, pages[number].sums[at % PAGE] = sum;
            moments[0] = square, moments[1] = random() % 1024, moments[2] = 1e7 * sum;
        }
    }
    auto start = Clock::now();
    if (bytes > 8 * sums.size()) trap("a copy is larger than a shard");
    memcpy(to, from == model.ledger ? static_cast<void*>(pages.data()) : sums.data(), bytes);
    take_until(start, bytes / BUS);
}

} // namespace timed
