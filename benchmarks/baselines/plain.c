/* The particle model in the sine flow, as a physicist would write it: doubles, normal kicks, the exact window.
   usage: plain F dt t_max replicas seed
   Prints, for each replica: the time it ended, its particle-steps, and its mean Z from t = 20. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kicks.h"

enum { N = 1000, ROOM = 8 * N };
static const double D = 1e-4, RADIUS = 0.5 / N;

typedef struct { double x; int is_A; } Individual;

static Individual buffers[2][ROOM];
static double kicks[ROOM + 1];

/* Leaves them in order of x. They were nearly so, which suits an insertion sort. */
static void move(Individual *all, int n, double F, double dt) {
    double spread = sqrt(2 * D * dt);
    for (int i = 0; i < n; i++) {
        double x = all[i].x + F * sin(2 * M_PI * all[i].x) * dt + spread * kicks[i];
        all[i].x = x - floor(x);
    }
    for (int i = 1; i < n; i++) {
        Individual next = all[i];
        int place = i;
        while (place > 0 && all[place - 1].x > next.x) all[place] = all[place - 1], place--;
        all[place] = next;
    }
}

/* Returns the size of the next generation. */
static int divide_or_die(Generator *g, const Individual *all, int n, double dt, Individual *next, int *n_A) {
    int size = 0, first = 0, past = 0;
    *n_A = 0;
    for (int i = 0; i < n; i++) {
        double left = all[i].x - RADIUS, right = all[i].x + RADIUS;
        while (all[first].x < left) first++;
        while (past < n && all[past].x <= right) past++;
        int neighbours = past - first - 1;
        for (int j = n - 1; left < 0 && j >= 0 && all[j].x >= left + 1; j--) neighbours++;
        for (int j = 0; right > 1 && j < n && all[j].x <= right - 1; j++) neighbours++;

        double lot = uniform(g);
        int copies = lot < dt ? 2 : lot < dt * (1 + neighbours) ? 0 : 1;
        for (int c = 0; c < copies; c++) next[size++] = all[i];
        *n_A += copies * all[i].is_A;
    }
    return size;
}

int main(int argc, char **argv) {
    if (argc != 6) return fputs("usage: plain F dt t_max replicas seed\n", stderr), 2;
    double F = atof(argv[1]), dt = atof(argv[2]);
    long last_step = lround(atof(argv[3]) / dt);
    Generator g = seeded(atoll(argv[5]));
    for (int replica = atoi(argv[4]); replica > 0; replica--) {
        int n = N, n_A = N / 2;
        for (int i = 0; i < n; i++) buffers[0][i] = (Individual){uniform(&g), i < n_A};
        long step = 0, work = 0, late_work = 0, late_steps = 0;
        for (; step < last_step && 0 < n_A && n_A < n; step++) {
            work += n;
            if (step * dt >= 20) late_work += n, late_steps++;
            draw_kicks(&g, kicks, n);
            move(buffers[step % 2], n, F, dt);
            n = divide_or_die(&g, buffers[step % 2], n, dt, buffers[1 - step % 2], &n_A);
        }
        printf("%g %ld %g\n", step * dt, work, late_steps ? (double)late_work / late_steps / N : NAN);
    }
}
