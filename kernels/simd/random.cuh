// ChaCha8. A trajectory's number is its stream's, and a purpose is the high word of a block's
// number.

struct Block {
    u32 words[16];
    DEVICE u32 operator[](u32 index) const { return words[index]; }
};

DEVICE void mix(u32& sum, u32 term, u32& rotated, u32 bits) {
    sum += term;
    rotated = __funnelshift_l(rotated ^ sum, rotated ^ sum, bits);
}

DEVICE void quarter_round(u32 (&x)[16], u32 a, u32 b, u32 c, u32 d) {
    mix(x[a], x[b], x[d], 16);
    mix(x[c], x[d], x[b], 12);
    mix(x[a], x[b], x[d], 8);
    mix(x[c], x[d], x[b], 7);
}

DEVICE Block block(u32 stream_high, u32 stream, u32 number, u32 purpose = FOR_TRANSPORT) {
    const Block input = {{0x61707865u, 0x3320646eu, 0x79622d32u, 0x6b206574u, SEED[0], SEED[1], 0,
                          0, 0, 0, 0, 0, number, purpose, stream, stream_high}};
    Block x = input;
#pragma unroll
    for (u32 round = 0; round < 4; round++) {
        quarter_round(x.words, 0, 4, 8, 12);
        quarter_round(x.words, 1, 5, 9, 13);
        quarter_round(x.words, 2, 6, 10, 14);
        quarter_round(x.words, 3, 7, 11, 15);
        quarter_round(x.words, 0, 5, 10, 15);
        quarter_round(x.words, 1, 6, 11, 12);
        quarter_round(x.words, 2, 7, 8, 13);
        quarter_round(x.words, 3, 4, 9, 14);
    }
#pragma unroll
    for (u32 word = 0; word < 16; word++) x.words[word] += input[word];
    return x;
}

DEVICE u32 mix(u32 first, u32 second) { return first * GOLDEN + second; }

constexpr f32 WORD = 1.0f / 4294967296.0f;

DEVICE f32 uniform(u32 word) { return fmaf(f32(word), WORD, WORD / 2.0f); }
DEVICE f32 uniform_less_one(u32 word) { return fmaf(f32(~word), -WORD, -WORD / 2.0f); }
DEVICE f32 exponential(u32 word) { return log2(uniform(word), uniform_less_one(word)) * -LN_2; }
DEVICE f32 turns(u32 word) { return f32(int(word)) * WORD; }

struct Split {
    f32 uniform, rest;
};

DEVICE Split uniform_and_rest(u32 word) {
    f32 centred = fmaf(f32(int(word)), WORD, WORD / 2.0f), wrap = centred < 0.0f ? 1.0f : 0.0f;
    return {centred + wrap, (1.0f - wrap) - centred};
}
