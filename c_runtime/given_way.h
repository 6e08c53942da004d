#ifndef TUBEGEN_GIVEN_WAY_H
#define TUBEGEN_GIVEN_WAY_H

#include "plan.h"

/* ---- Limits that have given way ----
 *
 * An exact penalty on a limit's excess is, in the dual, an upper bound on its multiplier: the price. A limit whose
 * multiplier reaches that leaves the working set, and goes on pushing with its price until the plan is back inside.
 */

/* The side on which a limit has given way, or zero. It is stored as side + 1, in two bits. */
COLD real given_side(const controller *c, size_t constraint)
{
    const uint32_t bits = (c->given_way[constraint / 16u] >> (2u * (constraint % 16u))) & 3u;
    return (real)bits - ONE;
}

COLD void set_given_side(controller *c, size_t constraint, real side)
{
    const size_t shift = 2u * (constraint % 16u);
    const real bits = side + ONE;
    uint32_t *word = &c->given_way[constraint / 16u];
    *word = (*word & ~((uint32_t)3u << shift)) | ((uint32_t)bits << shift);
}

#endif
