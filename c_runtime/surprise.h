#ifndef TUBEGEN_SURPRISE_H
#define TUBEGEN_SURPRISE_H

#include "units.h"

/* ---- The disturbance ratio: the last step's surprise against W ----
 *
 * The surprise is s = x+ - A x - B u - (the centre of W), from the last two measurements and the input that was written
 * between them. Along a fixed direction d, its share is
 *
 *     |d s| / (surprise_bounds[d] + RELATIVE_ROUNDING |d| size),   where size = |x+| + |A| |x| + |B| |u|.
 *
 * The bound is the support of W about its centre, with the rounding of the origin. The second term is the rest of the
 * rounding, which grows with the numbers that it comes from. So no w in W has a share above 1, wherever the state is.
 * The directions are the states, then the rows of surprise_directions if W is no box. The ratio is the largest share.
 * Nothing here reads a plan, and nothing else reads the samples.
 */

INLINED void forget_samples(controller *c)
{
    c->newest = 0u;
    c->readings[0] = (unsigned char)READING_INVALID;
    c->readings[1] = (unsigned char)READING_INVALID;
}

/* Begins a sample in place of the older of the two. The step keeps its scaled state there, which saves a copy. */
INLINED real *begin_sample(controller *c)
{
    c->newest ^= 1u;
    return c->samples[c->newest];
}

/* Completes the sample that begin_sample returned, with the input that acts on it, as it was written. */
INLINED void end_sample(controller *c, real *sample, reading measurement, const real *applied)
{
    c->readings[c->newest] = (unsigned char)measurement;
    NO_UNROLL
    for (size_t i = 0u; i < NU; i++) {
        sample[NX + i] = applied[i];
    }
}

/* s along one direction, and its size */
typedef struct {
    real value;
    real size;
} surprise;

/* Of state i, from the states `last` and `now` and the scaled input between them. The rows must be taken in order:
 * `terms` moves past the entries of [A B] that each has used. */
INLINED surprise surprise_of_state(size_t i, const real *last, const real *u, const real *now, size_t *terms)
{
    surprise found = {now[i], magnitude(now[i])};
#if HAS_OFF_CENTRE_DISTURBANCE
    found.value -= disturbance_centre[i];
#endif
    NO_UNROLL
    for (size_t j = 0u; j < (NX + NU); j++) {
        const real factor = (j < NX) ? last[j] : u[j - NX];
#if HAS_PLANT_TERMS
        const size_t place = (i * (NX + NU)) + j;
        if ((((uint32_t)plant_pattern[place / 8u] >> (place % 8u)) & 1u) != 0u) {
            const real term = plant_terms[*terms] * factor;
            (*terms)++;
            found.value -= term;
            found.size += magnitude(term);
        }
#else
        const real term = ((j < NX) ? plant_a[(i * NX) + j] : plant_b[(i * NU) + (j - NX)]) * factor;
        (*terms)++;
        found.value -= term;
        found.size += magnitude(term);
#endif
    }
    return found;
}

#if HAS_SKEWED_DISTURBANCE
INLINED surprise surprise_along(const real *direction, const surprise *of_states)
{
    surprise found = {ZERO, ZERO};
    NO_UNROLL
    for (size_t i = 0u; i < NX; i++) {
        found.value += direction[i] * of_states[i].value;
        found.size += magnitude(direction[i]) * of_states[i].size;
    }
    return found;
}
#endif

/* Both samples must have a good measurement. */
INLINED real largest_share(const controller *c)
{
    const real *now = c->samples[c->newest];
    const real *last = c->samples[c->newest ^ 1u];
    real u[NU];
    surprise found[SURPRISE_BOUNDS];
    size_t terms = 0u;
    real largest = ZERO;
#if HAS_SKEWED_DISTURBANCE
    NO_UNROLL
    for (size_t i = 0u; i < NX; i++) { /* a compiler cannot see that the states are found first */
        found[i].value = ZERO;
        found[i].size = ZERO;
    }
#endif
    (void)scale_in(&last[NX], input_origin, input_inverse_scale, u, NU);
    NO_UNROLL
    for (size_t k = 0u; k < SURPRISE_BOUNDS; k++) {
#if HAS_SKEWED_DISTURBANCE
        found[k] = (k < NX) ? surprise_of_state(k, last, u, now, &terms)
                            : surprise_along(&surprise_directions[(k - NX) * NX], found);
#else
        found[k] = surprise_of_state(k, last, u, now, &terms);
#endif
        const real allowed = surprise_bounds[k] + (RELATIVE_ROUNDING * found[k].size);
        largest = clamp(magnitude(found[k].value) / allowed, largest, MAX_RATIO);
    }
    return largest;
}

/* From 0 to MAX_RATIO. A FAR reading was not stored as it came, and is beyond all that the design assumes. */
COLD real last_ratio(const controller *c)
{
    real ratio = ZERO;
    if ((c->readings[0] == (unsigned char)READING_GOOD) && (c->readings[1] == (unsigned char)READING_GOOD)) {
        ratio = largest_share(c);
    } else {
        const bool lost =
            (c->readings[0] == (unsigned char)READING_INVALID) || (c->readings[1] == (unsigned char)READING_INVALID);
        ratio = lost ? ZERO : MAX_RATIO;
    }
    return ratio;
}

#endif
