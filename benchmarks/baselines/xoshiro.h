/* Blackman and Vigna's xoshiro256+ generator, seeded by SplitMix64. */
#include <stdint.h>

typedef struct { uint64_t word[4]; } Generator;

static Generator seeded(uint64_t seed) {
    Generator g;
    for (int i = 0; i < 4; i++) {
        uint64_t z = seed + (i + 1) * 0x9e3779b97f4a7c15u;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
        g.word[i] = z ^ (z >> 31);
    }
    return g;
}

static inline uint64_t random_bits(Generator *g) {
    uint64_t a = g->word[0], b = g->word[1], c = g->word[2] ^ a, d = g->word[3] ^ b;
    uint64_t result = a + g->word[3];
    *g = (Generator){{a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)}};
    return result;
}

static inline double uniform(Generator *g) { return (int64_t)(random_bits(g) >> 11) * 0x1p-53; }
