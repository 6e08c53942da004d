#ifndef TUBEGEN_UNITS_H
#define TUBEGEN_UNITS_H

#include "vectors.h"

/* ---- Between the user's units and the scaled deviations that everything above works in ---- */

typedef enum { READING_GOOD, READING_FAR, READING_INVALID } reading;

/* to = (given - origin) / scale. A value beyond MAX_DEVIATION is held there, so that no later sum overflows, and makes
 * the reading FAR. NaN or infinity makes it INVALID. */
OUT_OF_LINE reading scale_in(const real *given, const real *origin, const real *inverse_scale, real *to, size_t count)
{
    reading result = READING_GOOD;
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        to[i] = (given[i] - origin[i]) * inverse_scale[i];
        if (!is_within(to[i], MAX_DEVIATION)) {
            to[i] = clamp(to[i], -MAX_DEVIATION, MAX_DEVIATION);
            result = (is_within(given[i], REAL_MAX) && (result != READING_INVALID)) ? READING_FAR : READING_INVALID;
        }
    }
    return result;
}

/* To the user's units. The clamp takes off what the tolerance and rounding may have added. */
INLINED void write_input(const real *u, real *to)
{
    NO_UNROLL
    for (size_t i = 0u; i < NU; i++) {
        to[i] = clamp(input_origin[i] + (input_scale[i] * u[i]), input_min[i], input_max[i]);
    }
}

#endif
