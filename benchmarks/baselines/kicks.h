#include <math.h>

#include "xoshiro.h"

/* Marsaglia's polar method. It may write one past n. */
static void draw_kicks(Generator *g, double *kicks, int n) {
    for (int i = 0; i < n;) {
        double a = 2 * uniform(g) - 1, b = 2 * uniform(g) - 1, square = a * a + b * b;
        if (square >= 1 || square == 0) continue;
        double scale = sqrt(-2 * log(square) / square);
        kicks[i++] = a * scale;
        kicks[i++] = b * scale;
    }
}
