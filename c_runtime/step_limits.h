#ifndef TUBEGEN_STEP_LIMITS_H
#define TUBEGEN_STEP_LIMITS_H

#include "input_limits.h"

/* ---- The limits on steps, on the numbers that leave the controller ---- */

/* Each end of the step is drawn in by more than its rounding, so the limit holds in exact arithmetic and in float64.
 * If the caller has reported a previous input from which no step reaches the input's own limits, those come first. */
INLINED void clamp_steps(const real *previous, real *applied)
{
    NO_UNROLL
    for (size_t i = 0u; i < NU; i++) {
        const real rounding = STEP_ROUNDING * magnitude(previous[i]);
        const real low = previous[i] + clamp(step_min[i] + rounding, -UNLIMITED, ZERO);
        const real high = previous[i] + clamp(step_max[i] - rounding, ZERO, UNLIMITED);
        applied[i] = clamp(clamp(applied[i], low, high), input_min[i], input_max[i]);
    }
}

#if HAS_INPUT_ROWS
/* For an input that the clamp has taken beyond a row of Au. It is drawn toward a point that is both inside the rows and
 * within a step. Should rounding defeat that, the previous input stays. */
COLD void fit_rows_within_steps(const real *previous, real *applied)
{
    real inside[NU];
    real share = ONE;
    for (size_t i = 0u; i < NU; i++) {
        inside[i] = input_anchor[i] - previous[i];
        const real most = (inside[i] > ZERO) ? step_max[i] : -step_min[i];
        if ((share * magnitude(inside[i])) > most) {
            share = most / magnitude(inside[i]);
        }
    }
    for (size_t i = 0u; i < NU; i++) {
        inside[i] = previous[i] + (share * inside[i]);
    }
    draw_toward(inside, applied);
    clamp_steps(previous, applied);
    if (!input_rows_hold(applied)) {
        copy(applied, previous, NU);
        clamp_steps(previous, applied);
    }
    if (!input_rows_hold(applied)) {
        fit_input_rows(applied);
    }
}
#endif

/* For an input that meets every other input limit, as it still does afterwards. */
INLINED void limit_steps(const real *previous, real *applied)
{
    clamp_steps(previous, applied);
#if HAS_INPUT_ROWS
    if (!input_rows_hold(applied)) {
        fit_rows_within_steps(previous, applied);
    }
#endif
}

#endif
