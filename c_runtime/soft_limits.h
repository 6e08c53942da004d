#ifndef TUBEGEN_SOFT_LIMITS_H
#define TUBEGEN_SOFT_LIMITS_H

#include "bounds.h"

/* ---- Soft limits ----
 *
 * The entries of z at soft_places have bounds like any other, but no check reads them. Instead V / 2 gains
 * price * excess for each. That penalty is exact: a limit gives way only where it must, and each has its own.
 */

INLINED bool is_soft(size_t constraint)
{
#if HAS_SOFT_TAIL
    const bool in_tail = (constraint >= SOFT_TAIL_AT) && (constraint < (SOFT_TAIL_AT + SOFT_TAIL_ROWS));
    return (constraint < STAGES_END) ? (soft_prices[constraint % STAGE_SIZE] > ZERO) : in_tail;
#else
    return (constraint < STAGES_END) && (soft_prices[constraint % STAGE_SIZE] > ZERO);
#endif
}

/* How far z[constraint] is beyond a bound. Negative inside them. */
INLINED real excess_over_bounds(const real *plan, size_t constraint)
{
    const real above = plan[constraint] - upper_bound(plan, constraint);
    const real below = lower_bound(plan, constraint) - plan[constraint];
    return (above > below) ? above : below;
}

#if HAS_SEVERAL_SOFT
/* While x is beyond some soft limits and within others, the first are cheaper. So a plan does not cross a limit that
 * is met, just to get back sooner to one that is not. */
OUT_OF_LINE void price_soft_limits(controller *c, const real *x)
{
    real stage[STAGE_SIZE] = {0};
    size_t crossed = 0u;
    copy(&stage[NU], x, NX);
#if HAS_STAGE_ROWS
    fill_stage_rows(x, stage);
#endif
#if HAS_LOADS
    add_scaled(stage, ONE, &kept_plan(c)[SHIFTS_AT], STAGE_SIZE);
#endif
    NO_UNROLL
    for (size_t i = 0u; i < STAGE_SIZE; i++) {
        c->is_crossed[i] = (stage[i] < met_lower[i]) || (stage[i] > met_upper[i]);
        crossed += c->is_crossed[i] ? 1u : 0u;
    }
    c->crossed_price = (crossed < SOFT_SIGNALS) ? CROSSED_PRICE : ONE;
}
#endif

/* Of a unit of excess, for a soft constraint. */
OUT_OF_LINE real soft_price(const controller *c, size_t constraint)
{
#if HAS_SOFT_TAIL
    const bool in_tail = constraint >= STAGES_END;
    const size_t signal = in_tail ? (size_t)tail_signals[constraint - SOFT_TAIL_AT] : (constraint % STAGE_SIZE);
    const real price = in_tail ? (tail_factors[constraint - SOFT_TAIL_AT] * soft_prices[signal]) : soft_prices[signal];
#else
    const size_t signal = constraint % STAGE_SIZE;
    const real price = soft_prices[signal];
#endif
#if HAS_SEVERAL_SOFT
    return c->is_crossed[signal] ? (c->crossed_price * price) : price;
#else
    (void)c;
    return price;
#endif
}

/* The first soft constraint that is violated, or NO_CONSTRAINT. */
OUT_OF_LINE size_t first_soft_violation(const real *plan)
{
    size_t found = NO_CONSTRAINT;
    NO_UNROLL
    for (size_t j = SOFT_LIMITS; j > 0u; j--) {
        if (excess_over_bounds(plan, soft_places[j - 1u]) > LIMIT_TOLERANCE) {
            found = soft_places[j - 1u];
        }
    }
    return found;
}

/* Their part of V / 2. An excess that is only rounding is free. */
COLD real soft_cost(const controller *c, const real *plan)
{
    real cost = ZERO;
    NO_UNROLL
    for (size_t j = 0u; j < SOFT_LIMITS; j++) {
        const real excess = excess_over_bounds(plan, soft_places[j]) - LIMIT_TOLERANCE;
        if (excess > ZERO) {
            cost += soft_price(c, soft_places[j]) * excess;
        }
    }
    return cost;
}

#endif
