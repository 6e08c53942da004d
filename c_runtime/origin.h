#ifndef TUBEGEN_ORIGIN_H
#define TUBEGEN_ORIGIN_H

#include "set_point_change.h"
#include "travel.h"

/* ---- The origin follows the plant ----
 *
 * A reading is taken relative to c->origin, which stays near the plant along each direction of rest. So the numbers in
 * a plan, and their rounding errors, are the same however far the plant has gone.
 *
 * A rail's bounds are those of a window around the plant that is longer than any plan. The origin stops where the end
 * of that window meets the true limit.
 */

/* True once a pivot is MAX_STRAY from the middle of its window, or a rail's end is due. False for NaN. */
INLINED bool has_strayed(const controller *c, const real *measured)
{
    bool strayed = false;
    for (size_t j = 0u; j < TRAVEL_DIRECTIONS; j++) {
        const size_t pivot = travel_pivots[j];
        const real wanted = measured[pivot] - window_centres[j];
        const real place = clamp(wanted, lowest_origins[j], highest_origins[j]);
        const real allowed = is_within(place - wanted, ZERO) ? MAX_STRAY : ZERO;
        strayed = strayed || ((magnitude(place - c->origin[pivot]) * state_inverse_scale[pivot]) > allowed);
    }
    return strayed;
}

#if HAS_ESTIMATOR
/* The sum is exact for a sensor that reads a travelling state itself. */
COLD void find_readings_at_origin(controller *c)
{
    copy(c->readings_at_origin, readings_at_origin, NM);
    add_product(c->readings_at_origin, travelling_readings, c->origin, NM, PLANT_STATES);
}
#endif

/* For a finite reading. All that the controller holds of the state keeps its meaning, except that a plan is left for
 * slide_plan to move along the free directions: a jump there, however long, then does it no harm. */
COLD void follow_state(controller *c, const real *measured)
{
    real origin[NX];
    real shift[NX];
    origin_for(measured, origin);
    (void)scale_in(c->origin, origin, state_inverse_scale, shift, NX);
    copy(c->origin, origin, NX);
#if HAS_ESTIMATOR
    add_scaled(c->estimate, ONE, shift, NX);
    find_readings_at_origin(c);
#else
    c->has_moved = true;
    if (c->readings[c->newest ^ 1u] == (unsigned char)READING_GOOD) {
        add_scaled(c->samples[c->newest ^ 1u], ONE, shift, NX);
    }
#endif
#if !METHOD_EXPLICIT
#if HAS_RAILS
    NO_UNROLL
    for (size_t j = 0u; j < (TRAVEL_DIRECTIONS - FREE_DIRECTIONS); j++) {
        move_plan(kept_plan(c), FREE_DIRECTIONS + j, shift[travel_pivots[FREE_DIRECTIONS + j]]);
    }
#endif
#endif
    store_given_point(c);
}

#if HAS_ESTIMATOR
#if HAS_FREE_DIRECTIONS
/* Adds dx to all that the controller holds of the state. False unless it lies along the free directions. */
COLD bool change_frame(controller *c, const real *dx)
{
    real state[NX];
    real origin[NX];
    bool accepted = all_finite(dx, PLANT_STATES);
    NO_UNROLL
    for (size_t i = 0u; i < PLANT_STATES; i++) {
        real along = ZERO;
        real size = ZERO;
        for (size_t j = 0u; j < FREE_DIRECTIONS; j++) {
            const real part = dx[travel_pivots[j]] * travel_in_user_units[(j * NX) + i];
            along += part;
            size += magnitude(part);
        }
        state[i] = c->origin[i] + dx[i];
        accepted = accepted && is_within(dx[i] - along, FRAME_RESOLUTION * size) && is_within(state[i], UNLIMITED);
    }
    if (accepted) {
        origin_for(state, origin);
        NO_UNROLL
        for (size_t j = 0u; j < TRAVEL_DIRECTIONS; j++) {
            const size_t pivot = travel_pivots[j];
            origin[pivot] = (j < FREE_DIRECTIONS) ? origin[pivot] : c->origin[pivot];
            /* What the origin cannot take, as it rounds or stops, moves the estimate and the plan. */
            const real left = (dx[pivot] - (origin[pivot] - c->origin[pivot])) * state_inverse_scale[pivot];
            const real distance = clamp(left, -MAX_DEVIATION, MAX_DEVIATION);
            add_scaled(c->estimate, distance, &travel_directions[j * NX], NX);
#if METHOD_EXPLICIT
            add_scaled(c->start, distance, &travel_directions[j * NX], NX);
#else
            move_plan(kept_plan(c), j, distance);
#endif
        }
        copy(c->origin, origin, NX);
        find_readings_at_origin(c);
        add_scaled(&c->given[NU], ONE, dx, PLANT_STATES);
        store_given_point(c);
    }
    return accepted;
}
#endif
#else
#if HAS_SINGLE_DIRECTIONS
/* Far from zero a reading is coarse, and its steps would look like a disturbance beyond W. So such a state is taken to
 * be as near to its reading as the model and W allow, coming from the last sample. While the disturbance is in W, that
 * is as near to the true state as the reading is, which a rail's margin covers. If it is farther, the reading counts. */
COLD void refine_reading(const controller *c, const real *measured, real *x)
{
    const real *last = c->samples[c->newest ^ 1u];
    real u[NU];
    real next[NX];
    (void)scale_in(&last[NX], input_origin, input_inverse_scale, u, NU);
    advance_state(last, u, next);
    NO_UNROLL
    for (size_t j = 0u; j < SINGLE_DIRECTIONS; j++) {
        const size_t i = single_states[j];
        const real refined = clamp(x[i], next[i] + least_pushes[j], next[i] + most_pushes[j]);
        const real spacing = READING_SPACING * magnitude(measured[i]) * state_inverse_scale[i];
        if (is_within(refined - x[i], clamp(spacing, ZERO, MAX_STRAY))) {
            x[i] = refined;
        }
    }
}
#endif

/* As scale_in. */
INLINED reading read_state(controller *c, const real *measured, real *x)
{
    reading result = scale_in(measured, c->origin, state_inverse_scale, x, PLANT_STATES);
    if ((result != READING_INVALID) && has_strayed(c, measured)) {
        follow_state(c, measured);
        result = scale_in(measured, c->origin, state_inverse_scale, x, PLANT_STATES);
    }
#if HAS_SINGLE_DIRECTIONS
    if (c->has_moved && (result == READING_GOOD) && (c->readings[c->newest ^ 1u] == (unsigned char)READING_GOOD)) {
        refine_reading(c, measured, x);
    }
#endif
    return result;
}
#endif

#endif
