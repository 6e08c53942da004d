#ifndef TUBEGEN_RELAXED_SOLVER_H
#define TUBEGEN_RELAXED_SOLVER_H

#include "given_way.h"
#include "places.h"
#include "relaxed.h"

#if HAS_IMPULSES
#include "impulses.h"
#endif

/* ---- A dual active-set method for the relaxed problem ----
 *
 * It keeps z = (the LQR's plan) - C H^-1 C' (side lambda), summed over three kinds of row:
 *
 *     an input's limit   0 <= lambda
 *     a state's limit    0 <= lambda <= its price, which is the dual form of the exact penalty
 *     a row of F_r e     lambda = the row's value, of either sign. That adds 1 to its diagonal entry of G.
 *
 * The rows of F_r e take the first places of the working set. A limit whose lambda reaches its price gives way: it
 * leaves the working set and keeps that lambda, until the plan is back inside it. So the set needs a place for each
 * variable, however many limits are crossed. Where it has fewer and fills up, the horizon is shortened.
 *
 * An iteration adds the row that is farthest from its KKT condition, and takes dual steps. Inputs come before states.
 */

#define FIRST_PENALTY_ROW (NO_CONSTRAINT + 1u)

/* The relaxed problem's horizon. */
INLINED size_t relaxed_stages(const controller *c)
{
#if HAS_FEW_PLACES
    return c->relaxed_stages;
#else
    (void)c;
    return HORIZON;
#endif
}

/* The side whose KKT condition can fail: the one that has given way, or else the one that the plan is near. */
INLINED real watched_side(const controller *c, const real *plan, size_t constraint)
{
    const real given = given_side(c, constraint);
    return (magnitude(given) > ZERO) ? given : outer_side(plan, constraint);
}

/* The linear term in c->scratch += f on z[entry]. */
INLINED void add_term_on_entry(controller *c, size_t entry, real f)
{
#if HAS_IMPULSES
    add_scaled_feedforward(c->scratch, entry, f);
#else
    c->scratch[entry] += f;
#endif
}

/* The same for any of the three kinds of row. */
COLD void add_relaxed_term(controller *c, size_t constraint, real f)
{
    if (constraint < FIRST_PENALTY_ROW) {
        add_term_on_entry(c, constraint, f);
    } else {
        const real *row = &terminal_penalty[(constraint - FIRST_PENALTY_ROW) * NX];
        for (size_t i = 0u; i < NX; i++) {
            add_term_on_entry(c, ((relaxed_stages(c) - 1u) * STAGE_SIZE) + NU + i, f * row[i]);
        }
    }
}

/* Turns the linear term f in c->scratch into C H^-1 C' f, with every stage free and theta fixed. */
COLD void solve_relaxed_term(controller *c)
{
    real costate[NX] = {0};
#if HAS_IMPULSES
    unscale_feedforward(c->scratch, costate);
#elif TRACKING
    real unused[NU] = {0};
    riccati_backward(LQR_BACKWARD, input_hessian_inverse, c->scratch, 0u, HORIZON, unused, costate);
#else
    riccati_backward(LQR_BACKWARD, input_hessian_inverse, c->scratch, 0u, HORIZON, costate);
#endif
    roll_out_stages(c->scratch);
}

/* Moves the trial plan by the linear term in c->scratch. */
COLD void move_relaxed_plan(controller *c)
{
    solve_relaxed_term(c);
    add_scaled(trial_plan(c), ONE, c->scratch, STAGES_END);
    clear_plan(c->scratch);
}

/* The residual at a place of the working set, measured on the trial plan. */
COLD real relaxed_residual(controller *c, size_t place)
{
    const real *plan = trial_plan(c);
    const size_t constraint = c->working_set[place];
    const real side = c->sides[place];
    return (place >= PENALTY_ROWS) ? limit_residual(c, plan, constraint, side)
                                   : (penalty_value(plan, place, relaxed_stages(c)) - c->multipliers[place]);
}

/* Appends a row to the working set, to G and to its factors. Returns the threshold up to which its pivot is noise. */
INLINED real add_relaxed_row(controller *c, size_t constraint)
{
    const real *plan = trial_plan(c);
    const size_t newest = c->n_active;
    real *row = &c->workspace[packed_row(newest)];
    append_place(c, constraint, ONE);
    if (newest >= PENALTY_ROWS) {
        c->sides[newest] = watched_side(c, plan, constraint);
        c->multipliers[newest] = magnitude(given_side(c, constraint)) * excess_price(c, constraint, c->sides[newest]);
        set_given_side(c, constraint, ZERO);
    }
    add_relaxed_term(c, constraint, c->sides[newest]);
    solve_relaxed_term(c);
    for (size_t i = 0u; i < c->n_active; i++) {
        row[i] = (i < PENALTY_ROWS) ? penalty_value(c->scratch, i, relaxed_stages(c))
                                    : (c->sides[i] * c->scratch[c->working_set[i]]);
    }
    clear_plan(c->scratch);
    row[newest] += (newest < PENALTY_ROWS) ? ONE : ZERO;
    const real threshold = (PIVOT_RESOLUTION * magnitude(row[newest])) + TINY;
    ldl_append(c->workspace, newest);
    return threshold;
}

/* The ratio test: shortens t to where the first lambda + t direction meets an end of its range. Returns that place, or
 * NO_PLACE if t stays. */
INLINED size_t relaxed_ratio_test(const controller *c, real sense, real *t)
{
    size_t blocking = NO_PLACE;
    for (size_t i = PENALTY_ROWS; i < c->n_active; i++) {
        const real direction = sense * c->direction[i];
        const real end = (direction < ZERO) ? ZERO : excess_price(c, c->working_set[i], c->sides[i]);
        if ((end < UNLIMITED) && (magnitude(*t * direction) > magnitude(end - c->multipliers[i]))) {
            *t = magnitude((end - c->multipliers[i]) / direction);
            blocking = i;
        }
    }
    return blocking;
}

/* Takes dual steps until a full one brings the residuals to zero, then moves the plan. While the newest row is
 * dependent, they go along the null vector of G, in the sense that its residual asks for. */
COLD void take_relaxed_steps(controller *c, real pivot_threshold)
{
    real threshold = pivot_threshold;
    bool unblocked = false;
    for (size_t i = 0u; i < c->n_active; i++) {
        c->residuals[i] = relaxed_residual(c, i);
    }
    while (!unblocked && (c->n_active > 0u)) {
        const size_t newest = c->n_active - 1u;
        /* More rows than variables are dependent, whatever rounding makes the pivot. So a place is always left. */
        const bool independent =
            (newest < ((HORIZON * NU) + PENALTY_ROWS)) && (pivot_at(c->workspace, newest) > threshold);
        const real sense = (independent || (c->residuals[newest] > ZERO)) ? ONE : -ONE;
        real t = independent ? ONE : UNLIMITED;
        find_direction(c, independent);
        size_t blocking = relaxed_ratio_test(c, sense, &t);
        if (!independent && (blocking == NO_PLACE)) { /* the problem has a solution, so only rounding does this */
            t = ZERO;
            blocking = newest;
        }
        const real remaining = independent ? (ONE - t) : ONE;
        for (size_t i = 0u; i < c->n_active; i++) {
            const real change = (sense * t) * c->direction[i];
            c->multipliers[i] += change;
            c->residuals[i] *= remaining;
            add_relaxed_term(c, c->working_set[i], -c->sides[i] * change);
        }
        unblocked = blocking == NO_PLACE;
        if (!unblocked) {
            const size_t constraint = c->working_set[blocking];
            const bool at_price = c->multipliers[blocking] > (HALF * excess_price(c, constraint, c->sides[blocking]));
            if (at_price && (blocking >= PENALTY_ROWS)) {
                set_given_side(c, constraint, c->sides[blocking]);
            }
            threshold = (blocking == newest) ? ZERO : threshold; /* every earlier row is independent */
            remove_constraint(c, blocking);                      /* timing: remove_constraint is a removal */
        }
    }
    move_relaxed_plan(c);
}

/* The row to add or to refine next, or NO_CONSTRAINT if the KKT conditions hold. */
COLD size_t next_relaxed_row(controller *c)
{
    const real *plan = trial_plan(c);
    const size_t end = relaxed_stages(c) * STAGE_SIZE;
    size_t worst = NO_CONSTRAINT;
    real worst_cost = ZERO;
    for (size_t i = 0u; (i < STAGES_END) && (i < end); i++) {
        const real side = watched_side(c, plan, i);
        const real residual = limit_residual(c, plan, i, side);
        const real violation = (magnitude(given_side(c, i)) > ZERO) ? -residual : residual;
        if (violation > RELAXED_TOLERANCE) {
            const real cost = violation * excess_price(c, i, side);
            if ((cost > worst_cost) && !is_active(c, i)) {
                worst = i;
                worst_cost = cost;
            }
        }
    }
    for (size_t i = PENALTY_ROWS; (i < c->n_active) && (worst == NO_CONSTRAINT); i++) {
        if (!is_within(relaxed_residual(c, i), RELAXED_TOLERANCE)) {
            worst = c->working_set[i];
        }
    }
    return (c->n_active < PENALTY_ROWS) ? (FIRST_PENALTY_ROW + c->n_active) : worst;
}

/* Solves for the working set as it is. An empty one starts from the guess that the limits give way which the kept plan
 * crosses. */
COLD void start_relaxed_solve(controller *c, const real *x)
{
    const real *kept = kept_plan(c);
    const size_t end = relaxed_stages(c) * STAGE_SIZE;
    begin_relaxed_plan(c, trial_plan(c), x);
    clear_multipliers(c);
    clear_plan(c->scratch);
    for (size_t i = 0u; (i < STAGES_END) && (i < end); i++) {
        if (c->n_active == 0u) {
            const real side = outer_side(kept, i);
            set_given_side(c, i, (limit_residual(c, kept, i, side) > NEAR_MISS) ? side : ZERO);
        }
        const real given = given_side(c, i);
        add_relaxed_term(c, i, -given * excess_price(c, i, given));
    }
    move_relaxed_plan(c);
    take_relaxed_steps(c, ZERO);
}

/* One iteration. */
COLD void improve_relaxed_plan(controller *c, const real *x, size_t constraint)
{
#if !HAS_FEW_PLACES
    (void)x;
#endif
    if (is_active(c, constraint)) {
        take_relaxed_steps(c, ZERO);
#if HAS_FEW_PLACES
    } else if (c->n_active == MAX_ACTIVE) {
        const size_t shorter = (2u * c->relaxed_stages) / 3u;
        c->relaxed_stages = (shorter > SURE_STAGES) ? shorter : SURE_STAGES;
        c->n_active = 0u;
        start_relaxed_solve(c, x);
#endif
    } else {
        take_relaxed_steps(c, add_relaxed_row(c, constraint));
    }
}

/* Solves in the trial plan, with what is left of the budget and the reserve. True if it has found the optimum. */
COLD bool solve_relaxed(controller *c, const real *x)
{
    uint32_t left = (c->budget + c->reserve) - c->iterations;
    left = (left < (RELAXED_BUDGET / 2u)) ? left : (RELAXED_BUDGET / 2u);
    size_t stalls = 0u;
#if HAS_FEW_PLACES
    if (c->n_active == 0u) { /* a horizon that had to be shortened grows again */
        const size_t longer = c->relaxed_stages + ((c->relaxed_stages + 1u) / 2u);
        c->relaxed_stages = (longer < HORIZON) ? longer : HORIZON;
    }
#endif
    start_relaxed_solve(c, x);
    size_t next = next_relaxed_row(c);
    while ((next != NO_CONSTRAINT) && (left > 0u) && (stalls < MAX_STALLS)) {
        left--;
        c->iterations++;
        stalls = is_active(c, next) ? (stalls + 1u) : 0u;
        improve_relaxed_plan(c, x, next); /* timing: improve_relaxed_plan is an iteration */
        next = next_relaxed_row(c);
    }
    return next == NO_CONSTRAINT;
}

#endif
