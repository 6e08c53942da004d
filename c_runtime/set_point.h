#ifndef TUBEGEN_SET_POINT_H
#define TUBEGEN_SET_POINT_H

#include "plan.h"
#include "units.h"

/* ---- The set-point, as the coordinates of a steady state ---- */

/* 1 - the largest (value / bound) over the constraints of a plan that rests at theta. It is 1 at the origin, 0 on a
 * bound, and negative where that steady state is not admissible. The design keeps the origin inside every bound. */
COLD real room_left(const real *theta)
{
    real stage[STAGE_SIZE];
    real used = ZERO;
    product(stage, steady_inputs, theta, NU, NTHETA);
    product(&stage[NU], steady_states, theta, NX, NTHETA);
#if HAS_INPUT_ROWS
    product(&stage[NU + NX], input_rows, stage, INPUT_ROWS, NU);
#endif
#if HAS_STATE_ROWS
    product(&stage[NU + NX + INPUT_ROWS], state_rows, &stage[NU], STATE_ROWS, NX);
#endif
    NO_UNROLL
    for (size_t i = 0u; i < STAGE_SIZE; i++) {
        const real share = stage[i] / ((stage[i] > ZERO) ? steady_upper[i] : steady_lower[i]);
        used = (share > used) ? share : used;
    }
#if TRACKING
#if HAS_TERMINAL_ROWS
    NO_UNROLL
    for (size_t i = 0u; i < TERMINAL_ROWS; i++) { /* at e = 0 */
        const real value = dot(&terminal_rows[(i * TERMINAL_COLUMNS) + NX], theta, NTHETA);
        const real share = value / upper_bounds[STAGES_END + i];
        used = (share > used) ? share : used;
    }
#endif
#endif
    return ONE - used;
}

COLD void store_set_point(controller *c, const real *theta)
{
    copy(c->set_point, theta, NTHETA);
    product(c->set_point_state, steady_states, theta, NX, NTHETA);
    product(c->set_point_input, steady_inputs, theta, NU, NTHETA);
#if HAS_LINEAR_LAW
    c->linear_region_scale = room_left(theta);
#endif
}

#if !TRACKING
/* True if `wanted`, which is (u, x), is the steady state theta. */
COLD bool is_steady_state(const real *wanted, const real *theta)
{
    real distance[NU + NX];
    bool same = true;
    subtract_product(distance, wanted, steady_inputs, theta, NU, NTHETA);
    subtract_product(&distance[NU], &wanted[NU], steady_states, theta, NX, NTHETA);
    for (size_t i = 0u; i < (NU + NX); i++) {
        same = same && is_within(distance[i], STEADY_TOLERANCE);
    }
    return same;
}
#endif

/* False if the set-point is refused. */
COLD bool change_set_point(controller *c, const real *x_ref, const real *u_ref)
{
    real wanted[NU + NX];
    const reading input = scale_in(u_ref, input_origin, input_inverse_scale, wanted, NU);
    const reading state = scale_in(x_ref, state_origin, state_inverse_scale, &wanted[NU], NX);
    bool accepted = (input != READING_INVALID) && (state != READING_INVALID);
#if HAS_FIXED_SET_POINT
    /* The terminal set was made for one set-point. */
    accepted = accepted && is_steady_state(wanted, c->set_point);
#elif TRACKING
    /* The set-point enters the cost alone, so any will do, and the kept plan stays feasible. */
    real theta[NTHETA] = {0};
    product(theta, steady_projection, wanted, NTHETA, NU + NX);
    if (accepted) {
        store_set_point(c, theta);
    }
#else
    real theta[NTHETA] = {0};
    add_transposed_product(theta, steady_inputs, wanted, NU, NTHETA); /* the columns of (Mu, Mx) are orthonormal */
    add_transposed_product(theta, steady_states, &wanted[NU], NX, NTHETA);
    accepted = accepted && is_steady_state(wanted, theta);
    accepted = accepted && (room_left(theta) >= ZERO);
    bool moved = false;
    for (size_t i = 0u; i < NTHETA; i++) {
        moved = moved || !is_within(theta[i] - c->set_point[i], STEADY_RESOLUTION);
    }
    if (accepted && moved) {
        store_set_point(c, theta);
        c->plan_state = PLAN_NONE; /* it leads to the old set-point */
    }
#endif
    return accepted;
}

#if TRACKING
/* theta_r = the steady state nearest to x, drawn toward the origin until it uses NEARBY_SHARE of the room at most. */
COLD void refer_to_nearby_steady_state(controller *c, const real *x)
{
    product(c->theta_r, nearest_steady_gain, x, NTHETA, NX);
    const real used = ONE - room_left(c->theta_r);
    if (used > NEARBY_SHARE) {
        for (size_t i = 0u; i < NTHETA; i++) {
            c->theta_r[i] *= NEARBY_SHARE / used;
        }
    }
}

/* theta_r = the set-point. One that is far from the kept plan's theta is drawn in along the line between them, which
 * keeps the multipliers moderate. */
OUT_OF_LINE void refer_to_set_point(controller *c)
{
    const real *last = &kept_plan(c)[THETA_AT];
    real offset[NTHETA];
    copy(offset, c->set_point, NTHETA);
    add_scaled(offset, -ONE, last, NTHETA);
    const real distance = max_norm_or_one(offset, NTHETA);
    if (distance > MAX_REFERENCE_DISTANCE) {
        copy(c->theta_r, last, NTHETA);
        add_scaled(c->theta_r, MAX_REFERENCE_DISTANCE / distance, offset, NTHETA);
    } else {
        copy(c->theta_r, c->set_point, NTHETA);
    }
}
#endif

#endif
