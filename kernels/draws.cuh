// The random words of one event, by name.

struct Draws {
    // The event's words are at its front.
    Block block;

    DEVICE u32 depth() const { return block[DEPTH_WORD]; }
    DEVICE u32 deflection() const { return block[DEFLECTION_WORD]; }
    DEVICE u32 azimuth() const {
        return has(DEFERRED) ? mix(depth(), deflection()) : block[AZIMUTH_WORD];
    }
    DEVICE u32 thinning() const {
        return has(THINNING) ? block[THINNING_WORD] : mix(deflection(), depth());
    }
    DEVICE u32 surface() const {
        return block[has(DEFERRED) ? WORDS_PER_EVENT : WORDS_PER_EVENT - 1];
    }
    DEVICE u32 new_cell() const { return mix(deflection(), depth()); }

    // Moves the next event's words to the front, so that no index is known only at run time.
    DEVICE void advance() {
#pragma unroll
        for (u32 word = 0; word + WORDS_PER_EVENT < 16; word++)
            block.words[word] = block.words[word + WORDS_PER_EVENT];
    }
};

DEVICE u32 roulette_word(const Block& block) {
    return block[AZIMUTH_WORD] * 0x9e3779b1u + block[AZIMUTH_WORD + WORDS_PER_EVENT] * 0x85ebca6bu +
           block[AZIMUTH_WORD + 2 * WORDS_PER_EVENT] * 0xc2b2ae35u;
}
