#ifndef TUBEGEN_SQP_H
#define TUBEGEN_SQP_H

#include "trial.h"
#include "active_set.h"

/* ---- Sequential quadratic programming, for the terminal ball |p| <= r ----
 *
 * Each pass solves the QP with the tangent and curvature rows of one normal a. Their multipliers add up to a vector m
 * on p, and the next pass takes a = m / |m| and mu = |m|: Newton's method on the KKT conditions. A tangent row never
 * excludes a point of the ball, so a QP that is infeasible shows that the problem is.
 *
 * Source: Nocedal and Wright (2006), chapter 18.
 */

/* m = mu a + (I - a a') (the curvature rows' multipliers). Returns mu, which is the tangent rows'. */
COLD real ball_multiplier(const controller *c, real *m)
{
    real mu = ZERO;
    clear(m, NX);
    for (size_t i = 0u; i < c->n_active; i++) {
        if (c->working_set[i] >= FIRST_CURVATURE) {
            m[c->working_set[i] - FIRST_CURVATURE] = c->multipliers[i];
        } else if (c->working_set[i] >= FIRST_TANGENT) {
#if TRACKING
            mu += c->multipliers[i] * ellipsoid_support[c->working_set[i] - FIRST_TANGENT];
#else
            mu += c->multipliers[i];
#endif
        } else {
            /* a bound */
        }
    }
    add_scaled(m, mu - dot(c->normal, m, NX), c->normal, NX);
    return mu;
}

/* The ball's KKT conditions: p is inside it, and m is parallel to p, that is mu p = (a'p) m. Newton's method
 * has converged within a third of its passes, so what is left after those is rounding, and the test is coarser. */
COLD bool ball_kkt_holds(const controller *c, const real *plan, size_t passes)
{
    const real resolution = ((3u * passes) < MAX_SQP_PASSES) ? BALL_RESOLUTION : COARSE_BALL_RESOLUTION;
    bool holds = terminal_constraint_holds(plan);
    if (c->is_linearised) {
        real m[NX];
        const real mu = ball_multiplier(c, m);
        const real radius = dot(c->normal, &plan[BALL_AT], NX);
        for (size_t i = 0u; i < NX; i++) {
            const real residual = (mu * plan[BALL_AT + i]) - (radius * m[i]);
            holds = holds && is_within(residual, mu * resolution);
        }
    }
    return holds;
}

/* Adds those that are still missing, as far as the budget lasts. Each counts as an iteration. */
COLD void add_curvature_rows(controller *c)
{
    for (size_t i = 0u; (i < NX) && c->is_linearised && (c->inverse_curvature > ZERO); i++) {
        if ((c->iterations < c->budget) && (c->n_active < MAX_ACTIVE) && !is_active(c, FIRST_CURVATURE + i)) {
            c->iterations++;
            (void)add_constraint(c, FIRST_CURVATURE + i, ONE); /* timing: add_constraint is an iteration */
        }
    }
}

/* Replaces the ball's rows by those of the next normal, which is p / |p| while the ball has no multiplier. A tangent
 * row is added later, when it is violated. */
COLD void relinearise(controller *c, const real *plan)
{
    real m[NX] = {0};
    const real mu = c->is_linearised ? ball_multiplier(c, m) : ZERO;
    const real next_mu = two_norm(m);
    const bool active = mu > ZERO;
    const real distance = two_norm(&plan[BALL_AT]);
    const real radius = active ? dot(c->normal, &plan[BALL_AT], NX) : distance;
    for (size_t i = c->n_active; i > 0u; i--) {
        if (c->working_set[i - 1u] >= FIRST_TANGENT) {
            remove_constraint(c, i - 1u); /* timing: remove_constraint is a removal */
        }
    }
    c->is_linearised = active || !terminal_constraint_holds(plan);
    for (size_t i = 0u; (i < NX) && c->is_linearised; i++) {
        c->normal[i] = active ? (m[i] / next_mu) : (plan[BALL_AT + i] / distance);
    }
    c->inverse_curvature = (c->is_linearised && (next_mu > ZERO)) ? (radius / next_mu) : ZERO;
    add_curvature_rows(c);
}

/* As run_active_set, and SOLVED means that the plan has passed every check. */
OUT_OF_LINE outcome run_sqp(controller *c, const real *x, size_t first_violated)
{
    real *plan = trial_plan(c);
    outcome result = run_active_set(c, first_violated);
    size_t passes = 0u;
    while (result == SOLVED) { /* timing: each pass follows an iteration */
        if (ball_kkt_holds(c, plan, passes)) {
            break;
        }
        if (passes == MAX_SQP_PASSES) {
            result = ABANDONED;
        } else {
            passes++;
            relinearise(c, plan);
            if (c->iterations < c->budget) { /* else this pass's plan is the best that the step has */
                begin_trial_plan(c, x);
                clear_multipliers(c);
            }
            result = run_active_set(c, NO_CONSTRAINT);
        }
    }
    return result;
}

#endif
