/* The lifetime of coexistence across a sink, by a method that shares nothing with pgjax's search.
   It is the plain model: doubles, first-order steps and the exact window.

   Each individual carries its chance of descending from the left side. After a move, two neighbours could have
   come from each other's starts, with a chance that the Gaussian kicks give exactly, so they share their values
   by that chance. That changes no mean. The contrast between the two fronts decays at the rate of loss.

   usage: contrast N dt t_max seed
   Prints the lifetime at k = 0.075, and its relative standard error. */
#include <stdio.h>
#include <stdlib.h>

#include "kicks.h"

static const double K = 0.075, D = 1e-4, BLOCK = 500; /* a block outlasts the fronts' memory */

typedef struct { double x, carried_to, leftness; } Individual;

static void move_and_sort(Individual *all, int n, const double *kicks, double dt) {
    double spread = sqrt(2 * D * dt);
    for (int i = 0; i < n; i++) {
        Individual one = all[i];
        one.carried_to = one.x * (1 - K * dt);
        one.x = one.carried_to + spread * kicks[i];
        int place = i;
        for (; place && all[place - 1].x > one.x; place--) all[place] = all[place - 1];
        all[place] = one;
    }
}

static void share(Individual *a, Individual *b, double dt) {
    double swapped = 1 / (1 + exp((a->x - b->x) * (a->carried_to - b->carried_to) / (2 * D * dt)));
    double passed = swapped * (b->leftness - a->leftness);
    a->leftness += passed, b->leftness -= passed;
}

static int next_generation(const Individual *all, int n, Individual *next, int N, double dt, Generator *g) {
    int born = 0, low = 0, high = 0;
    for (int i = 0; i < n; i++) {
        while (all[low].x < all[i].x - 0.5 / N) low++;
        while (high < n && all[high].x <= all[i].x + 0.5 / N) high++;
        double lot = uniform(g);
        for (int copies = lot < dt ? 2 : lot >= dt * (high - low); copies; copies--) next[born++] = all[i];
    }
    return born;
}

/* Returns the contrast between the outer eighths, and scales it back to 1. */
static double renewed_contrast(Individual *all, int n) {
    int outer = n / 8;
    double left = 0, right = 0;
    for (int i = 0; i < outer; i++) left += all[i].leftness / outer, right += all[n - 1 - i].leftness / outer;
    for (int i = 0; i < n; i++) all[i].leftness = (all[i].leftness - right) / (left - right);
    return left - right;
}

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: contrast N dt t_max seed\n", stderr), 2;
    int N = atoi(argv[1]), n = N, blocks = atof(argv[3]) / BLOCK;
    double dt = atof(argv[2]), sum = 0, squares = 0, *kicks = malloc(8 * N * sizeof *kicks);
    Individual *all = malloc(8 * N * sizeof *all), *next = malloc(8 * N * sizeof *next);
    Generator g = seeded(atoll(argv[4]));
    for (int i = 0; i < n; i++) all[i] = (Individual){(i + 0.5) / n - 0.5, 0, 2 * i < n};

    for (int block = -1; block < blocks; block++) { /* the first is left out */
        for (long step = lround(BLOCK / dt); step; step--) {
            draw_kicks(&g, kicks, n);
            move_and_sort(all, n, kicks, dt);
            for (int i = step % 2; i + 1 < n; i += 2) share(all + i, all + i + 1, dt);
            n = next_generation(all, n, next, N, dt, &g);
            Individual *old = all;
            all = next, next = old;
        }
        double lost = 1 - renewed_contrast(all, n);
        if (block >= 0) sum += lost, squares += lost * lost;
    }
    double mean = sum / blocks, error = sqrt((squares / blocks - mean * mean) / (blocks - 1)), rate = -log1p(-mean);
    printf("%.4g %.3f\n", BLOCK / rate, error / (1 - mean) / rate);
}
