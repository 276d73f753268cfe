/* The particle model in the cellular flow at kappa = 1/2, as a physicist would write it: doubles, normal kicks,
   and the exact square window, searched in a cell list.
   usage: plain_plane F dt t_max seed
   Prints t_max, the particle-steps and the mean Z. */
#include <stdio.h>
#include <stdlib.h>

#include "kicks.h"

enum { SIDE = 64, N = SIDE * SIDE, ROOM = 4 * N, NOBODY = -1 };
static const double D = 1e-3, RADIUS = 0.5 / SIDE;

typedef struct { double x, y; int is_A, next_in_cell; } Individual;

static Individual buffers[2][ROOM];
static double kicks[2 * ROOM];
static int first_in_cell[SIDE][SIDE];

static int cell_of(double x) { return (int)(x * SIDE + SIDE) % SIDE; }

static void move(Individual *all, int n, double F, double dt) {
    double spread = sqrt(2 * D * dt);
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++) first_in_cell[row][column] = NOBODY;
    for (int i = 0; i < n; i++) {
        double drift = F * sqrt(0.5) * (sin(2 * M_PI * all[i].x) + sin(2 * M_PI * all[i].y)) * dt;
        double x = all[i].x + drift + spread * kicks[2 * i], y = all[i].y + drift + spread * kicks[2 * i + 1];
        all[i].x = x - floor(x), all[i].y = y - floor(y);
        int *first = &first_in_cell[cell_of(all[i].y)][cell_of(all[i].x)];
        all[i].next_in_cell = *first;
        *first = i;
    }
}

/* A cell is as wide as the window, so the window's corners lie in all the cells that it meets. */
static int neighbours(const Individual *all, double x, double y) {
    int found = -1, row = cell_of(y - RADIUS), column = cell_of(x - RADIUS);
    for (int corner = 0; corner < 4; corner++) {
        int j = first_in_cell[(row + corner / 2) % SIDE][(column + corner % 2) % SIDE];
        for (; j != NOBODY; j = all[j].next_in_cell) {
            double dx = all[j].x - x, dy = all[j].y - y;
            found += (fabs(dx - rint(dx)) <= RADIUS) & (fabs(dy - rint(dy)) <= RADIUS);
        }
    }
    return found;
}

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: plain_plane F dt t_max seed\n", stderr), 2;
    double F = atof(argv[1]), dt = atof(argv[2]);
    long steps = lround(atof(argv[3]) / dt), work = 0;
    Generator g = seeded(atoll(argv[4]));
    int n = N;
    for (int i = 0; i < n; i++) buffers[0][i] = (Individual){uniform(&g), uniform(&g), i % 2};

    for (long step = 0; step < steps; step++) {
        Individual *all = buffers[step % 2], *next = buffers[1 - step % 2];
        draw_kicks(&g, kicks, 2 * n);
        move(all, n, F, dt);
        int size = 0;
        for (int i = 0; i < n; i++) {
            double lot = uniform(&g), death = dt * neighbours(all, all[i].x, all[i].y);
            int copies = lot < dt ? 2 : lot < dt + death ? 0 : 1;
            for (int c = 0; c < copies; c++) next[size++] = all[i];
        }
        work += n;
        n = size;
    }
    printf("%g %ld %g\n", steps * dt, work, (double)work / steps / N);
}
