#ifndef TUBEGEN_CONSTRAINTS_H
#define TUBEGEN_CONSTRAINTS_H

#include "bounds.h"

/* ---- The constraints, as the active-set method sees them ----
 *
 * Constraint i is lower_bounds[i] <= z[i] <= upper_bounds[i]. Its side is 1 for the upper bound and -1 for the lower
 * one, so that it reads side (z[i] - bound) <= 0. The left of that is its residual.
 */

INLINED real bound_residual(const real *plan, size_t constraint, real side)
{
    return (side > ZERO) ? (plan[constraint] - upper_bound(plan, constraint))
                         : (lower_bound(plan, constraint) - plan[constraint]);
}

#if HAS_ELLIPSOID
/* The terminal ball |p| <= r comes as two more kinds of row, numbered after the bounds. With the unit normal a and the
 * ball's multiplier mu:
 *
 *     a tangent row      the linearised constraint a'p <= r; with tracking, one for each steady row
 *     curvature row j    ((I - a a') p)[j] = (r / mu) lambda, with a multiplier lambda of either sign
 *
 * Eliminating those lambdas adds (mu / r) (I - a a') to the Hessian in p, which is the Lagrangian's curvature. */
#define FIRST_TANGENT (NO_CONSTRAINT + 1u)
#define FIRST_CURVATURE (FIRST_TANGENT + TANGENTS)

/* The constraint's row applied to z. */
OUT_OF_LINE real constraint_value(const controller *c, const real *plan, size_t constraint)
{
    real value;
    if (constraint < CONSTRAINTS) {
        value = plan[constraint];
    } else {
        const real radial = dot(c->normal, &plan[BALL_AT], NX);
        if (constraint < FIRST_CURVATURE) {
#if TRACKING
            const size_t row = constraint - FIRST_TANGENT;
            value = plan[STAGES_END + row] + (ellipsoid_support[row] * radial);
#else
            value = radial;
#endif
        } else {
            const size_t axis = constraint - FIRST_CURVATURE;
            value = plan[BALL_AT + axis] - (c->normal[axis] * radial);
        }
    }
    return value;
}

/* The linear term in c->scratch += f times the constraint's row. */
OUT_OF_LINE void add_linear_term(controller *c, size_t constraint, real f, real *on_terminal)
{
    (void)on_terminal;
    if (constraint < CONSTRAINTS) {
        c->scratch[constraint] += f;
    } else {
        real radial = f;
        if (constraint >= FIRST_CURVATURE) {
            c->scratch[BALL_AT + (constraint - FIRST_CURVATURE)] += f;
            radial *= -c->normal[constraint - FIRST_CURVATURE];
#if TRACKING
        } else {
            c->scratch[STAGES_END + (constraint - FIRST_TANGENT)] += f;
            radial *= ellipsoid_support[constraint - FIRST_TANGENT];
#endif
        }
        add_scaled(&c->scratch[BALL_AT], radial, c->normal, NX);
    }
}

INLINED real tangent_residual(const controller *c, const real *plan, size_t constraint)
{
#if TRACKING
    const size_t row = constraint - FIRST_TANGENT;
    const real of_row = constraint_value(c, plan, constraint) - upper_bounds[STAGES_END + row];
    return of_row - (ellipsoid_support[row] * MIN_RADIUS);
#else
    return constraint_value(c, plan, constraint) - MAX_RADIUS;
#endif
}

/* The residual of the constraint at this place of the working set. */
OUT_OF_LINE real active_residual(const controller *c, const real *plan, size_t place)
{
    const size_t constraint = c->working_set[place];
    real residual;
    if (constraint >= FIRST_CURVATURE) {
        residual = constraint_value(c, plan, constraint) - (c->inverse_curvature * c->multipliers[place]);
    } else if (constraint >= FIRST_TANGENT) {
        residual = tangent_residual(c, plan, constraint);
    } else {
        residual = bound_residual(plan, constraint, c->sides[place]);
    }
    return residual;
}

/* The side on which a violated constraint is violated. */
INLINED real violated_side(const real *plan, size_t constraint)
{
    return ((constraint >= CONSTRAINTS) || (plan[constraint] > upper_bound(plan, constraint))) ? ONE : -ONE;
}
#else
/* The constraint's row applied to z. */
INLINED real constraint_value(const controller *c, const real *plan, size_t constraint)
{
    (void)c;
    return plan[constraint];
}

/* The linear term, in c->scratch and `on_terminal`, += f times the constraint's row. */
INLINED void add_linear_term(controller *c, size_t constraint, real f, real *on_terminal)
{
#if HAS_TERMINAL_FACES
    if (constraint < STAGES_END) {
        c->scratch[constraint] += f;
    } else {
        add_scaled(on_terminal, f, &terminal_rows[(constraint - STAGES_END) * TERMINAL_COLUMNS], TERMINAL_COLUMNS);
    }
#else
    (void)on_terminal;
    c->scratch[constraint] += f;
#endif
}

/* The residual of the constraint at this place of the working set. */
INLINED real active_residual(const controller *c, const real *plan, size_t place)
{
    return bound_residual(plan, c->working_set[place], c->sides[place]);
}

/* The side on which a violated constraint is violated. */
INLINED real violated_side(const real *plan, size_t constraint)
{
    return (plan[constraint] > upper_bound(plan, constraint)) ? ONE : -ONE;
}
#endif

#endif
