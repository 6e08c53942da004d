#ifndef TUBEGEN_INPUT_LIMITS_H
#define TUBEGEN_INPUT_LIMITS_H

#include "finite.h"

/* ---- The user's own input limits, on the numbers that leave the controller ---- */

/* To the user's units. The clamp takes off what the tolerance and rounding may have added. */
INLINED void scale_out(const real *u, real *applied)
{
    NO_UNROLL
    for (size_t i = 0u; i < NU; i++) {
        const real wanted = hides_nan(&u[i], 1u) ? input_min[i] : (input_origin[i] + (input_scale[i] * u[i]));
        applied[i] = clamp(wanted, input_min[i], input_max[i]);
    }
}

#if HAS_INPUT_ROWS
/* And back. `volatile` makes this read the stored numbers, where a register may hold more digits. */
INLINED void read_back(const volatile real *applied, real *u)
{
    for (size_t i = 0u; i < NU; i++) {
        const real stored = applied[i];
        u[i] = (stored - input_origin[i]) * input_inverse_scale[i];
    }
}

/* How far u is beyond a row of Au, with the share `rounding` of each term's size added for its errors. */
INLINED real row_excess(size_t row, const real *u, real rounding)
{
    real value = input_rows[row * NU] * u[0];
    real size = magnitude(value);
    for (size_t i = 1u; i < NU; i++) {
        const real term = input_rows[(row * NU) + i] * u[i];
        value += term;
        size += magnitude(term);
    }
    return (value + (rounding * size)) - input_row_limits[row];
}

/* True only if Au applied <= bu, in exact arithmetic and in float64. */
INLINED bool input_rows_hold(const real *applied)
{
    real u[NU];
    bool hold = true;
    read_back(applied, u);
    NO_UNROLL
    for (size_t row = 0u; row < INPUT_ROWS; row++) {
        hold = hold && (row_excess(row, u, ROW_ROUNDING) <= ZERO);
    }
    return hold;
}

/* The excess over a bound so far inside the row that an input on it still passes that test once it is rounded. */
COLD real excess_to_remove(size_t row, const real *u)
{
    return row_excess(row, u, ROW_AIM) + input_row_backoff[row];
}

/* Goes straight toward a point that is `inside` until every row holds. The box is convex, so it goes on holding. */
COLD void draw_toward(const real *inside, real *applied)
{
    real u[NU];
    real anchor[NU];
    real share = ONE;
    read_back(applied, u);
    read_back(inside, anchor);
    for (size_t row = 0u; row < INPUT_ROWS; row++) {
        const real room = -excess_to_remove(row, anchor);
        const real excess = excess_to_remove(row, u);
        if (excess > ZERO) {
            share = clamp(room / (room + excess), ZERO, share);
        }
    }
    for (size_t i = 0u; i < NU; i++) {
        u[i] = anchor[i] + (share * (u[i] - anchor[i]));
    }
    scale_out(u, applied);
}

/* Brings an input that is inside the box inside every row too. Should rounding defeat that, it becomes a point that the
 * design has checked. */
COLD void fit_input_rows(real *applied)
{
    draw_toward(input_anchor, applied);
    if (!input_rows_hold(applied)) {
        copy(applied, input_anchor, NU);
    }
}
#endif

#endif
