#ifndef TUBEGEN_CHECKS_H
#define TUBEGEN_CHECKS_H

#include "riccati.h"

#if HAS_RANGES
#include "ranges.h"
#endif
#if HAS_SOFT_LIMITS
#include "soft_limits.h"
#endif

/* ---- The feasibility checks ----
 *
 * The guarantee rests on these, not on the solvers. A plan is feasible if it meets the plant's equations, every
 * tightened bound and the terminal condition, each within a tolerance that the design has allowed for. It adds the
 * residuals of the equations to W. It moves the bounds in by LIMIT_TOLERANCE once, and at each stage by the rounding
 * of one shift. So a plan that passes meets the true limits, u[0] once it is clamped, and its candidate passes too.
 */

/* Within `tolerance`. A solver may set that finer than LIMIT_TOLERANCE, but an input's bound is never held to less. */
INLINED bool is_tolerable(real violation, size_t constraint, real tolerance)
{
    return (violation <= tolerance) || ((violation <= LIMIT_TOLERANCE) && constrains_input(constraint));
}

/* The i for which z[i] is farthest beyond a bound, or NO_CONSTRAINT if every violation is tolerable. */
OUT_OF_LINE size_t most_violated(const real *plan, real tolerance)
{
    size_t worst = NO_CONSTRAINT;
    real worst_violation = tolerance;
#if HAS_LOADS
    const bool has_moved_bounds = is_overloaded(plan);
#endif
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
#if HAS_LOADS
        if (!has_moved_bounds && (((plan[i] - upper_bounds[i]) * (lower_bounds[i] - plan[i])) >= ZERO)) {
            continue; /* within the bounds for any load, so the wider ones need not be found */
        }
#endif
        const real above = plan[i] - upper_bound(plan, i);
        const real below = lower_bound(plan, i) - plan[i];
#if HAS_LOADS
        const bool is_inside = (above <= ZERO) && (below <= ZERO); /* an overload can make the bounds cross */
#else
        const bool is_inside = (above * below) >= ZERO; /* the product is negative only outside the bounds */
#endif
        if (!is_inside) { /* NaN enters too */
            const real violation = (above > below) ? above : below;
            /* Only one that beats the worst so far counts. */
#if HAS_SOFT_LIMITS
            const bool counts = !is_tolerable(violation, i, worst_violation) && !is_soft(i);
#else
            const bool counts = !is_tolerable(violation, i, worst_violation);
#endif
            if (counts) {
                worst = i;
                worst_violation = violation;
            }
        }
    }
    return hides_nan(plan, CONSTRAINTS) ? 0u : worst;
}

#if HAS_EQUALITY
/* e = 0. A state without limits can leave its range, and then rounds more coarsely. */
OUT_OF_LINE bool terminal_constraint_holds(const real *plan)
{
    real error[NX];
#if HAS_RANGES
    const real size = clamp(range_share(&plan[XN_AT - NU]), ONE, REAL_MAX);
#else
    const real size = max_norm_or_one(&plan[XN_AT], NX);
#endif
    bool holds = true;
    error_from_steady(plan, &plan[XN_AT], error);
    NO_UNROLL
    for (size_t i = 0u; i < NX; i++) {
        holds = holds && is_within(error[i], size * terminal_tolerance[i]);
    }
    return holds;
}
#elif HAS_ELLIPSOID
/* The terminal ellipsoid is the ball |p| <= r in p = shape e, which z holds at BALL_AT. This is its violation, which
 * is negative inside and convex in z. */
OUT_OF_LINE real ellipsoid_violation(const real *plan)
{
    const real radius = two_norm(&plan[BALL_AT]);
#if TRACKING
    /* r is free from MIN_RADIUS up, and the set around the steady state must be admissible. So for each steady row:
     * its value + ellipsoid_support (|p| - MIN_RADIUS) <= its bound. */
    real violation = radius - MAX_DEVIATION;
    NO_UNROLL
    for (size_t i = 0u; i < STEADY_ROWS; i++) {
        const real of_row = plan[STAGES_END + i] - upper_bounds[STAGES_END + i];
        const real with_ball = of_row + (ellipsoid_support[i] * (radius - MIN_RADIUS));
        violation = (with_ball > violation) ? with_ball : violation;
    }
    return violation;
#else
    return radius - MAX_RADIUS;
#endif
}

INLINED bool terminal_constraint_holds(const real *plan)
{
    return ellipsoid_violation(plan) <= LIMIT_TOLERANCE;
}
#endif

/* The tightened bounds and the terminal condition. A polytope's rows are among the bounds. */
INLINED bool constraints_hold(const real *plan)
{
#if HAS_TERMINAL_CHECK
    return (most_violated(plan, LIMIT_TOLERANCE) == NO_CONSTRAINT) && terminal_constraint_holds(plan);
#else
    return most_violated(plan, LIMIT_TOLERANCE) == NO_CONSTRAINT;
#endif
}

/* Each residual A x[k] + B u[k] - x[k + 1] is at most 1 / residual_weight. A sum of corrections gathers its rounding
 * errors there. Beyond the ranges that the guarantee assumes, the tolerance grows with z so that control goes on.
 * NaN is left to most_violated. */
OUT_OF_LINE bool dynamics_hold(const real *plan)
{
    const real *x = &plan[X0_AT];
    real worst = ONE;
    NO_UNROLL
    for (size_t k = 0u; k < HORIZON; k++) {
        const real *u = &plan[k * STAGE_SIZE];
        real next[NX];
        advance_state(x, u, next);
        x = &u[NU];
        NO_UNROLL
        for (size_t i = 0u; i < NX; i++) {
            const real residual = magnitude(next[i] - x[i]) * residual_weight[i];
            worst = (residual > worst) ? residual : worst;
        }
    }
#if HAS_RANGES
    return (worst <= ONE) || (worst <= plan_range_share(plan));
#else
    return (worst <= ONE) || (worst <= max_norm_or_one(plan, STAGES_END));
#endif
}

/* Rolls a plan out again from its own v, which leaves each residual with the rounding error of one stage. */
COLD void restore_dynamics(real *plan)
{
    NO_UNROLL
    for (size_t k = 0u; k < HORIZON; k++) {
        feedforward_at(plan, k, &plan[k * STAGE_SIZE]);
    }
    roll_out(plan);
}

/* The whole check. It first restores the dynamics where they do not hold, and so may change the plan. */
OUT_OF_LINE bool certify(real *plan)
{
    if (!dynamics_hold(plan)) {
        restore_dynamics(plan);
    }
    return constraints_hold(plan);
}

#endif
