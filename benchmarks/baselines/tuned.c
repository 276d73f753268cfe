/* The same model tuned by hand: floats, one random word a particle-step, a polynomial sine, cell counts and no branches.
   usage: tuned F dt t_max seed
   Prints t_max, the particle-steps and the mean Z. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sine.h"
#include "xoshiro.h"

enum { N = 1000, ROOM = 4 * N };

static float position[ROOM], moved[ROOM], lot[ROOM];
static char is_A[ROOM], was_A[ROOM];
static int occupancy[N + 1];

/* Three uniforms of ten bits add up to nearly a normal. */
static inline float kick(uint64_t bits) {
    int sum = (bits >> 8 & 1023) + (bits >> 18 & 1023) + (bits >> 28 & 1023);
    return (sum - 1534.5f) * (1 / 512.f);
}

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: tuned F dt t_max seed\n", stderr), 2;
    float F = atof(argv[1]), dt = atof(argv[2]), spread = sqrtf(2 * 1e-4f * dt);
    long steps = lround(atof(argv[3]) / dt), work = 0;
    Generator g = seeded(atoll(argv[4]));
    int n = N;
    for (int i = 0; i < n; i++) position[i] = uniform(&g), is_A[i] = i % 2;

    for (long step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++) {
            uint64_t bits = random_bits(&g);
            float x = position[i] + F * dt * sine(position[i]) + spread * kick(bits);
            moved[i] = x - floorf(x);
            lot[i] = (int)(bits >> 40) * 0x1p-24f;
            was_A[i] = is_A[i];
        }
        memset(occupancy, 0, sizeof occupancy);
        for (int i = 0; i < n; i++) occupancy[(int)(moved[i] * N)]++;

        /* Everybody is written twice, and the end of the array moves on by 2, 0 or 1. */
        int end = 0;
        for (int i = 0; i < n; i++) {
            position[end] = position[end + 1] = moved[i];
            is_A[end] = is_A[end + 1] = was_A[i];
            end += 2 * (lot[i] < dt) + (lot[i] >= dt * occupancy[(int)(moved[i] * N)]);
        }
        work += n;
        n = end;
    }
    int n_A = 0; /* used, or the compiler would drop the species */
    for (int i = 0; i < n; i++) n_A += is_A[i];
    printf("%g %ld %g\n", steps * dt, work, n_A <= n ? (double)work / steps / N : NAN);
}
