/*
 * Feeds a filter spells of hostile samples, and fails on any floating-point exception but inexact.
 * ranges.h gives each channel's operating point, spread and limits. The argument is the number of steps.
 */

#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "fef.h"
#include "ranges.h"

#define NZ (FEF_NU + FEF_NY)

static double uniform(void)
{
    return rand() / (double)RAND_MAX;
}

/* Zero, or a size from far below the rounding to past the limits. */
static double size(void)
{
    return (rand() % 3 == 0) ? 0.0 : pow(10.0, (rand() % 8 == 0) ? 30 * uniform() - 20 : 5 * uniform() - 2);
}

int main(int count, char **arguments)
{
    /* Exact-size heap blocks let the address sanitizer see any access past an array. */
    fef_state *s = malloc(sizeof *s);
    fef_real *z = malloc(NZ * sizeof *z), *f = malloc(FEF_NF * sizeof *f);
    double level[NZ] = {0}, noise = 0, missing = 0;
    long left = 0, alarmed = 0, refused = 0;

#ifdef __SSE__
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); /* so that an exact subnormal result counts as underflow too */
#endif
    fef_init(s);
    for (long k = 0; k < atol(arguments[count - 1]); k++) {
        if (left-- == 0) {
            left = (long)pow(10.0, 3.5 * uniform());
            noise = size();
            missing = (rand() % 4 == 0) ? 1.2 * uniform() : 0.0;
            for (int i = 0; i < NZ; i++) {
                level[i] = (rand() % NZ == 0) ? size() * (rand() % 2 ? 1 : -1) : 0.0;
            }
        }
        for (int i = 0; i < NZ; i++) {
            const double value = offsets[i] + spreads[i] * (level[i] + noise * (2 * uniform() - 1));

            z[i] = (fef_real)fmin(fmax(value, lowest[i]), highest[i]);
        }
        if (uniform() < missing) {
            z[rand() % NZ] = (rand() % 2) ? NAN : -INFINITY;
        }
        feclearexcept(FE_ALL_EXCEPT);
        if (left == 0 && rand() % 30 == 0) {
            fef_init_at(s, z, z + FEF_NU);
        }
        refused += fef_step(s, z, z + FEF_NU, f) == FEF_BAD_INPUT;
        alarmed += fef_alarms(s) != 0;
        int wrong = fetestexcept(FE_OVERFLOW | FE_UNDERFLOW | FE_INVALID | FE_DIVBYZERO);

        for (int i = 0; i < FEF_NF; i++) {
            wrong |= !isfinite(f[i]);
        }
        if (wrong) {
            printf("exception 0x%x at step %ld\n", wrong, k);
            return 1;
        }
    }
    printf("%ld %ld\n", alarmed, refused);
    free(s);
    free(z);
    free(f);
    return 0;
}
