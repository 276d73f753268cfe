#include <math.h>

/* sin(2 pi x), by Taylor's series on the quarter period that x folds into. */
static inline float sine(float x) {
    float centred = x - rintf(x);
    float angle = 6.2831853f * copysignf(0.25f - fabsf(0.25f - fabsf(centred)), centred), square = angle * angle;
    return angle * (1 - square * (1 / 6.f - square * (1 / 120.f - square * (1 / 5040.f - square * (1 / 362880.f)))));
}
