// Where scores go: the counters and the small tallies to the block's shared memory, which is added
// to the 64-bit sums once a launch, and the large tallies straight to those.

__shared__ u32 block_sums[BLOCK_SUMS];

// Takes an amount in units of a sum's first limb to the limb that suits it, and to its units.
DEVICE f32 in_limb(const Tally& tally, u32& index, f32 amount) {
    for (u32 limb = 1; limb < tally.limbs; limb++) {
        if (fabsf(amount) < LEAST_IN_LIMB) index++, amount *= LIMB;
    }
    return amount;
}

struct Sums {
    u64* all;
    // Which copy of the large tallies' sums the trajectory scores in.
    u32 copy;

    DEVICE void clear_block() const {
        for (u32 index = threadIdx.x; index < BLOCK_SUMS; index += blockDim.x)
            block_sums[index] = 0;
        __syncthreads();
    }

    DEVICE void flush_block() const {
        __syncthreads();
        for (u32 index = threadIdx.x; index < BLOCK_SUMS; index += blockDim.x) {
            if (block_sums[index] != 0) atomicAdd(all + index, u64(block_sums[index]));
        }
    }

    // A block has too few events in a launch for a count to pass 32 bits.
    DEVICE void count(Counter counter, u32 amount = 1) const {
        atomicAdd(block_sums + counter, amount);
    }

    DEVICE void add_energy(Counter counter, f32 energy) const {
        u32 amount = u32(rintf(fminf(energy, 1024.0f) * ENERGY_ONE));
        if (amount != 0 && atomicAdd(block_sums + counter, amount) + amount < amount)
            atomicAdd(all + counter, u64(1) << 32);
    }

    DEVICE void count(const Tally& tally, u32 index) const {
        if (tally.offset < BLOCK_SUMS) atomicAdd(block_sums + index, 1u);
        else add(tally.offset, index, 1);
    }

    // Shared memory keeps the low word; what carries out of it goes on to the sum. `offset` is
    // any sum of the same tally.
    DEVICE void add(u32 offset, u32 index, u64 amount) const {
        if (offset < BLOCK_SUMS) {
            u32 low = u32(amount), before = atomicAdd(block_sums + index, low);
            amount = u64(u32(amount >> 32) + (before + low < before)) << 32;
        }
        if (amount == 0) return;
        atomicAdd(all + index + (offset < FIRST_TILED ? 0 : u64(copy) * COPY_STRIDE), amount);
    }

    // `quanta` is a whole number, of either sign.
    DEVICE void add_signed(u32 offset, u32 index, f32 quanta) const {
        if (fabsf(quanta) < LONGEST_TRACK) add(offset, index, u64((long long)(quanta)));
        else count(Overflows);
    }
};
