#ifndef TUBEGEN_WORKING_SET_H
#define TUBEGEN_WORKING_SET_H

#include "unconstrained.h"
#include "places.h"
#include "constraints.h"
#if HAS_SOFT_PLACES
#include "given_way.h"
#endif

/* ---- How constraints enter the working set ---- */

#if HAS_TERMINAL_FACES
/* roll_out for c->scratch, without the terminal rows that are not in the working set. */
INLINED void roll_out_active_rows(controller *c)
{
    real point[NX + NTHETA];
    solve_forward(c->scratch);
#if HAS_STAGE_ROWS
    update_stage_rows(c->scratch);
#endif
    terminal_point(c->scratch, point);
    NO_UNROLL
    for (size_t i = 0u; i < c->n_active; i++) {
        const size_t constraint = c->working_set[i];
        if (constraint >= STAGES_END) {
            const real *row = &terminal_rows[(constraint - STAGES_END) * TERMINAL_COLUMNS];
            c->scratch[constraint] = dot(row, point, TERMINAL_COLUMNS);
        }
    }
}
#endif

#if HAS_IMPULSES
/* Computes the terminal column of the newest place. The rest of its column of G comes from the table. */
INLINED void prepare_column(controller *c, size_t newest)
{
    real error[NX];
    real column[NX] = {0};
    terminal_error_from(c->working_set[newest], c->sides[newest], error);
    add_product(column, schur_root, error, NX, NX);
    copy(terminal_column(c, newest), column, NX);
}

/* The entry of C H^-1 Cw[newest]' for the constraint at `place`. */
INLINED real column_entry(const controller *c, size_t newest, size_t place)
{
    return c->sides[newest] * row_product(c->working_set[place], c->working_set[newest]);
}
#else
/* c->scratch = C H^-1 Cw[newest]' */
INLINED void prepare_column(controller *c, size_t newest)
{
    const size_t stage = c->working_set[newest] / STAGE_SIZE;
    real on_terminal[NX + NTHETA] = {0};
    clear_plan(c->scratch);
    add_linear_term(c, c->working_set[newest], c->sides[newest], on_terminal);
    solve_backward(c->scratch, (stage < FREE_STAGES) ? (stage + 1u) : FREE_STAGES, on_terminal);
#if HAS_TERMINAL_FACES
    roll_out_active_rows(c);
#else
    roll_out(c->scratch);
#endif
#if HAS_SCHUR_TERM
    terminal_residual(c->scratch, terminal_column(c, newest));
#endif
}

/* Its entry for the constraint at `place`. */
INLINED real column_entry(const controller *c, size_t newest, size_t place)
{
    (void)newest;
    return constraint_value(c, c->scratch, c->working_set[place]);
}
#endif

/* Appends a constraint with lambda = 0, and its row to G and the factors. Returns the threshold up to which the new
 * pivot is rounding noise, which means that the constraint is linearly dependent on the others. */
OUT_OF_LINE real add_constraint(controller *c, size_t constraint, real side)
{
    const size_t newest = c->n_active;
    real *row = &c->workspace[packed_row(newest)];
    real entry = ZERO;

    append_place(c, constraint, side);
    c->max_rank = DEGREES_OF_FREEDOM; /* more rows than variables are dependent, whatever rounding makes the pivot */
    prepare_column(c, newest);
    NO_UNROLL
    for (size_t i = 0u; i <= newest; i++) {
        entry = column_entry(c, newest, i);
        row[i] = c->sides[i] * entry;
#if HAS_SCHUR_TERM
        row[i] -= SCHUR_SIGN * dot(terminal_column(c, i), terminal_column(c, newest), NX);
#endif
#if HAS_ELLIPSOID
        c->max_rank += (c->working_set[i] >= FIRST_CURVATURE) ? 1u : 0u;
#endif
    }
    ldl_append(c->workspace, newest);
    const real pivot_threshold = PIVOT_RESOLUTION * magnitude(entry); /* the last entry was the diagonal's */
#if HAS_ELLIPSOID
    if (constraint >= FIRST_CURVATURE) {
        row[newest] = clamp(row[newest] + c->inverse_curvature, pivot_threshold + TINY, UNLIMITED);
    }
#endif
    return pivot_threshold + TINY;
}

INLINED bool newest_is_independent(const controller *c, real pivot_threshold)
{
    return (c->n_active <= c->max_rank) && (pivot_at(c->workspace, c->n_active - 1u) > pivot_threshold);
}

/* Adds a constraint that is only guessed to be active, if there is room and budget and it is independent. That counts
 * as an iteration. The ratio test removes a wrong guess. */
OUT_OF_LINE void guess_active(controller *c, size_t constraint, real side)
{
#if HAS_SOFT_PLACES
    if (is_soft(constraint) && !is_active(c, constraint)) {
        set_given_side(c, constraint, ZERO); /* only a warm start guesses one, before the plan has felt its price */
    }
#endif
    if ((c->iterations < c->budget) && (c->n_active < MAX_ACTIVE) && !is_active(c, constraint)) {
        c->iterations++;
        const real threshold = add_constraint(c, constraint, side); /* timing: add_constraint is an iteration */
        if (!newest_is_independent(c, threshold)) {
            c->n_active--;
        }
    }
}

/* The warm start: a step later, a bound is active a stage earlier. So a run of consecutive stages at which one signal
 * is at a bound loses its last stage and gains one before its first. Constraints in the horizon's second half stay,
 * since they answer to its end, which has moved on too. */
OUT_OF_LINE void shift_working_set(controller *c)
{
    const size_t count = c->n_active;
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        const size_t constraint = c->working_set[i];
        const bool early = constraint < ((HORIZON / 2u) * STAGE_SIZE);
        c->ends_run[i] = early && !is_active(c, constraint + STAGE_SIZE);
        c->starts_run[i] = early && (constraint >= STAGE_SIZE) && !is_active(c, constraint - STAGE_SIZE);
    }
    /* Downward, so that removing and appending leave the places still to come as they are. */
    NO_UNROLL
    for (size_t i = count; i > 0u; i--) {
        const size_t constraint = c->working_set[i - 1u];
        const real side = c->sides[i - 1u];
        if (c->ends_run[i - 1u]) {
            remove_constraint(c, i - 1u); /* timing: remove_constraint is a removal */
        }
        if (c->starts_run[i - 1u]) {
            guess_active(c, constraint - STAGE_SIZE, side);
        }
    }
}

#endif
