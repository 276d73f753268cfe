/* The same model tuned by hand: floats, one random word a particle-step, a polynomial sine, cell counts, no branches,
   and a loop of its own for the arithmetic, so that it vectorises.
   usage: tuned_plane F dt t_max seed
   Prints t_max, the particle-steps and the mean Z. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sine.h"
#include "xoshiro.h"

enum { SIDE = 64, N = SIDE * SIDE, ROOM = 4 * N };

static struct { float x[ROOM], y[ROOM]; char is_A[ROOM]; } now, moved;
static uint64_t bits[ROOM];
static float lot[ROOM];
static int cell[ROOM], occupancy[N];

/* Three uniforms of seven bits add up to nearly a normal. */
static inline float kick(uint32_t bits) {
    int sum = (bits & 127) + (bits >> 7 & 127) + (bits >> 14 & 127);
    return (sum - 190.5f) * (1 / 64.f);
}

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: tuned_plane F dt t_max seed\n", stderr), 2;
    float dt = atof(argv[2]), amplitude = atof(argv[1]) * sqrtf(0.5f) * dt, spread = sqrtf(2 * 1e-3f * dt);
    long steps = lround(atof(argv[3]) / dt), work = 0;
    Generator g = seeded(atoll(argv[4]));
    int n = N;
    for (int i = 0; i < n; i++) now.x[i] = uniform(&g), now.y[i] = uniform(&g), now.is_A[i] = i % 2;

    for (long step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++) bits[i] = random_bits(&g);
        for (int i = 0; i < n; i++) {
            float drift = amplitude * (sine(now.x[i]) + sine(now.y[i]));
            float x = now.x[i] + drift + spread * kick(bits[i]), y = now.y[i] + drift + spread * kick(bits[i] >> 21);
            moved.x[i] = x -= floorf(x), moved.y[i] = y -= floorf(y);
            cell[i] = (int)(y * SIDE) % (unsigned)SIDE * SIDE + (int)(x * SIDE) % (unsigned)SIDE;
            lot[i] = (int)(bits[i] >> 42) * 0x1p-22f;
        }
        memcpy(moved.is_A, now.is_A, n);
        memset(occupancy, 0, sizeof occupancy);
        for (int i = 0; i < n; i++) occupancy[cell[i]]++;

        /* Everybody is written twice, and the end of the array moves on by 2, 0 or 1. */
        int end = 0;
        for (int i = 0; i < n; i++) {
            now.x[end] = now.x[end + 1] = moved.x[i];
            now.y[end] = now.y[end + 1] = moved.y[i];
            now.is_A[end] = now.is_A[end + 1] = moved.is_A[i];
            end += 2 * (lot[i] < dt) + (lot[i] >= dt * occupancy[cell[i]]);
        }
        work += n;
        n = end;
    }
    int n_A = 0; /* used, or the compiler would drop the species */
    for (int i = 0; i < n; i++) n_A += now.is_A[i];
    printf("%g %ld %g\n", steps * dt, work, n_A <= n ? (double)work / steps / N : NAN);
}
