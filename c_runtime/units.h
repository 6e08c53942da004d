#ifndef TUBEGEN_UNITS_H
#define TUBEGEN_UNITS_H

#include "input_limits.h"

/* ---- Between the user's units and the scaled deviations that everything above works in ---- */

typedef enum { READING_GOOD, READING_FAR, READING_INVALID } reading;

/* to = (given - origin) / scale. A value beyond MAX_DEVIATION is held there, so that no later sum overflows, and makes
 * the reading FAR. NaN or infinity makes it INVALID. */
OUT_OF_LINE reading scale_in(const real *given, const real *origin, const real *inverse_scale, real *to, size_t count)
{
    reading result = READING_GOOD;
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        const bool is_hidden = hides_nan(&given[i], 1u); /* then even arithmetic on it is undefined */
        to[i] = is_hidden ? ZERO : ((given[i] - origin[i]) * inverse_scale[i]);
        if (is_hidden || !is_within(to[i], MAX_DEVIATION)) {
            to[i] = clamp(to[i], -MAX_DEVIATION, MAX_DEVIATION);
            result = (is_finite(&given[i]) && (result != READING_INVALID)) ? READING_FAR : READING_INVALID;
        }
    }
    return result;
}

/* Any u becomes an input that meets every input limit. Where the design has margins, they keep a feasible plan's u clear
 * of the rows, so that only the clamp moves it. */
INLINED void write_input(const real *u, real *applied)
{
    scale_out(u, applied);
#if HAS_INPUT_ROWS
    if (!input_rows_hold(applied)) {
        fit_input_rows(applied);
    }
#endif
}

#endif
