#ifndef TUBEGEN_WATCH_H
#define TUBEGEN_WATCH_H

#include "finite.h"

/* ---- Whether the estimate can be trusted ----
 *
 * The margins cover the error that W, the noise and the loads can cause, and a little more. Whatever else is in the
 * error dies out, and c->doubt is a bound on its size. At 1 it is that little more.
 *
 *     after init          the doubt starts from a bound on the first guess
 *     a missing reading   adds the most that its update could have been
 *     a surprise          an innovation or a load beyond its bound shows that an assumption has failed, and nobody
 *                         knows by how much. But PROBATION innovations in a row within their bounds show a doubt of 1.
 */

INLINED bool is_settled(const controller *c)
{
    return (c->doubt <= ONE) && (c->probation == 0u);
}

INLINED void begin_probation(controller *c)
{
    c->doubt = ONE;
    c->probation = PROBATION;
}

COLD void forget_surprises(controller *c)
{
    c->is_surprised = false;
    c->has_suspect_update = false;
    NO_UNROLL
    for (size_t i = 0u; i < SURPRISES; i++) {
        c->surprises[i] = ZERO;
        c->allowed[i] = ONE;
    }
}

INLINED void watch_innovations(controller *c, const real *innovations, const bool *is_missing)
{
    real doubt = CONTRACTION * c->doubt;
    bool surprised = false;
    bool incomplete = false;
    NO_UNROLL
    for (size_t i = 0u; i < READINGS; i++) {
        c->allowed[i] = innovation_bounds[i] + (innovation_growth[i] * c->doubt);
        c->surprises[i] = is_missing[i] ? ZERO : magnitude(innovations[i] - innovation_centres[i]);
        surprised = surprised || (c->surprises[i] > c->allowed[i]);
        if (is_missing[i]) {
            incomplete = true;
            doubt += missed_doubt[i] * (c->allowed[i] + magnitude(innovation_centres[i]));
        }
    }
    c->is_surprised = surprised;
    if (surprised || (incomplete && (c->probation > 0u)) || (doubt > MOST_DOUBT)) {
        begin_probation(c);
    } else {
        c->probation -= ((c->doubt <= ONE) && (c->probation > 0u)) ? 1u : 0u;
        c->doubt = (doubt > ONE) ? doubt : ONE;
    }
}

/* After the update. The allowance for rounding is for an estimate within its sizes. */
INLINED void watch_sizes(controller *c, bool input_is_covered)
{
    bool covered = input_is_covered;
    NO_UNROLL
    for (size_t i = 0u; i < PLANT_STATES; i++) {
        covered = covered && is_within(c->estimate[i], estimate_sizes[NU + i]);
    }
#if HAS_LOADS
    for (size_t j = 0u; j < ND; j++) {
        const bool is_beyond = (c->doubt <= ONE) && !is_within(c->load[j], load_bounds[j]);
        c->surprises[READINGS + j] = is_beyond ? magnitude(c->load[j]) : ZERO;
        c->allowed[READINGS + j] = load_bounds[j];
        covered = covered && !is_beyond;
    }
#endif
    if (!covered) {
        c->probation = PROBATION;
    }
}

/* The disturbance ratio, from 0 to MAX_RATIO. Above 1, the last step has begun a probation. */
COLD real largest_surprise(const controller *c)
{
    real largest = ZERO;
    NO_UNROLL
    for (size_t i = 0u; i < SURPRISES; i++) {
        largest = clamp(c->surprises[i] / c->allowed[i], largest, MAX_RATIO);
    }
    return largest;
}

#endif
