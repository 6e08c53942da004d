#ifndef TUBEGEN_SOFT_PLACES_H
#define TUBEGEN_SOFT_PLACES_H

#include "given_way.h"
#include "soft_limits.h"
#include "working_set.h"

/* ---- Soft limits in the active-set method ----
 *
 * Each is in one of three states, with its KKT condition: met, with lambda = 0; in the working set, with
 * 0 <= lambda <= price; or given way, with lambda = price. So the working set needs no more places for them.
 */

/* Takes up those that gave way in the last solve, if its work was kept. True if there are any. */
OUT_OF_LINE bool recall_given_limits(controller *c)
{
    bool any = false;
    NO_UNROLL
    for (size_t j = 0u; j < SOFT_LIMITS; j++) {
        if (!c->knows_given) {
            set_given_side(c, soft_places[j], ZERO);
        }
        any = any || (magnitude(given_side(c, soft_places[j])) > ZERO);
    }
    c->knows_given = true;
    return any;
}

/* The linear term += the push of each limit that has given way. False if there is none. */
OUT_OF_LINE bool add_given_terms(controller *c, real *on_terminal)
{
    bool any = false;
    NO_UNROLL
    for (size_t j = 0u; j < SOFT_LIMITS; j++) {
        const real side = given_side(c, soft_places[j]);
        if (magnitude(side) > ZERO) {
            add_linear_term(c, soft_places[j], -side * soft_price(c, soft_places[j]), on_terminal);
            any = true;
        }
    }
    return any;
}

/* For a plan that has yet to feel those pushes, with c->scratch clear. They join the linear term, and the residuals
 * become what they would be after them. The plan itself then moves once, and makes no detour to round on the way. */
#if HAS_SCHUR_TERM
INLINED void begin_with_given_limits(controller *c, real *on_terminal, real *terminal)
#else
INLINED void begin_with_given_limits(controller *c, real *on_terminal)
#endif
{
    real used_up[NX + NTHETA] = {0};
    if (c->lacks_given && add_given_terms(c, used_up)) {
        solve_for_variables(c->scratch, used_up);
        roll_out(c->scratch);
#if HAS_SCHUR_TERM
        real change[NX];
        terminal_residual(c->scratch, change);
        add_scaled(terminal, ONE, change, NX);
#endif
        NO_UNROLL
        for (size_t i = 0u; i < c->n_active; i++) {
            c->residuals[i] += c->sides[i] * constraint_value(c, c->scratch, c->working_set[i]);
#if HAS_SCHUR_TERM
            c->residuals[i] -= SCHUR_SIGN * dot(terminal_column(c, i), change, NX);
#endif
        }
        clear_plan(c->scratch);
        (void)add_given_terms(c, on_terminal);
    }
    c->lacks_given = false;
}

/* add_constraint for a violated one, or for a limit that has given way and is met again. That keeps its lambda. */
INLINED real add_or_take_back(controller *c, const real *plan, size_t constraint)
{
    const real given = is_soft(constraint) ? given_side(c, constraint) : ZERO;
    const bool has_given = magnitude(given) > ZERO;
    const real threshold = add_constraint(c, constraint, has_given ? given : violated_side(plan, constraint));
    if (has_given) {
        c->multipliers[c->n_active - 1u] = soft_price(c, constraint);
        set_given_side(c, constraint, ZERO);
    }
    return threshold;
}

/* The null vector of G raises the newest lambda. One that has been taken back must fall instead. */
INLINED void turn_null_vector_if_due(controller *c)
{
    const size_t newest = c->n_active - 1u;
    if (is_soft(c->working_set[newest]) && (c->residuals[newest] < ZERO)) {
        NO_UNROLL
        for (size_t i = 0u; i < c->n_active; i++) {
            c->direction[i] = -c->direction[i];
        }
    }
}

/* The other half of the ratio test: shortens t to where a lambda meets its price. Returns that place, or `blocking`. */
INLINED size_t price_test(const controller *c, real noise, real *t, size_t blocking)
{
    size_t found = blocking;
    NO_UNROLL
    for (size_t i = 0u; i < c->n_active; i++) {
        if ((c->direction[i] > noise) && is_soft(c->working_set[i])) {
            const real left = soft_price(c, c->working_set[i]) - c->multipliers[i];
            if ((*t * c->direction[i]) >= left) {
                *t = clamp(left / c->direction[i], ZERO, *t);
                found = i;
            }
        }
    }
    return found;
}

/* The soft constraint that is farthest from its KKT condition, if that is farther than the `hard` one is violated. */
OUT_OF_LINE size_t worst_of_soft_and_hard(const controller *c, const real *plan, size_t hard)
{
    size_t worst = hard;
    real farthest = (hard < CONSTRAINTS) ? excess_over_bounds(plan, hard) : LIMIT_TOLERANCE;
    NO_UNROLL
    for (size_t j = 0u; j < SOFT_LIMITS; j++) {
        const size_t i = soft_places[j];
        const real given = given_side(c, i);
        const real distance = (magnitude(given) > ZERO) ? -bound_residual(plan, i, given) : excess_over_bounds(plan, i);
        if ((distance > farthest) && c->heeds_soft) {
            worst = i;
            farthest = distance;
        }
    }
    return worst;
}

#endif
