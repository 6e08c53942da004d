#ifndef TUBEGEN_VECTORS_H
#define TUBEGEN_VECTORS_H

#include "compiler.h"

/* ---- Numbers and vectors ---- */

INLINED real magnitude(real value)
{
#if defined(__GNUC__)
    return REAL_ABS(value);
#else
    return (value < ZERO) ? -value : value;
#endif
}

/* False for NaN. */
INLINED bool is_within(real value, real bound)
{
    return magnitude(value) <= bound;
}

/* NaN gives `low`. */
INLINED real clamp(real value, real low, real high)
{
    const real raised = (value >= low) ? value : low;
    return (raised <= high) ? raised : high;
}

INLINED void clear(real *to, size_t count)
{
    for (size_t i = 0u; i < count; i++) {
        to[i] = ZERO;
    }
}

INLINED void copy(real *to, const real *from, size_t count)
{
    for (size_t i = 0u; i < count; i++) {
        to[i] = from[i];
    }
}

/* For vectors that overlap, with `to` first. `volatile` keeps compilers from making this a call to memmove. */
INLINED void move_down(real *to, const volatile real *from, size_t count)
{
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        to[i] = from[i];
    }
}

INLINED void add_scaled(real *to, real weight, const real *from, size_t count)
{
    for (size_t i = 0u; i < count; i++) {
        to[i] += weight * from[i];
    }
}

INLINED real dot(const real *left, const real *right, size_t count)
{
    real sum = left[0] * right[0];
    for (size_t i = 1u; i < count; i++) {
        sum += left[i] * right[i];
    }
    return sum;
}

/* max(1, |values|_inf) */
OUT_OF_LINE real max_norm_or_one(const real *values, size_t count)
{
    real norm = ONE;
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        norm = (magnitude(values[i]) > norm) ? magnitude(values[i]) : norm;
    }
    return norm;
}

#if HAS_ELLIPSOID
/* |vector|_2 of NX numbers, without libm: Newton's iteration for the root, from the 1-norm down. NaN stays NaN. */
OUT_OF_LINE real two_norm(const real *vector)
{
    const real square = dot(vector, vector, NX);
    real root = ZERO;
    for (size_t i = 0u; i < NX; i++) {
        root += magnitude(vector[i]);
    }
    if (root > ZERO) {
        NO_UNROLL
        for (size_t i = 0u; i < ROOT_PASSES; i++) {
            root = HALF * (root + (square / root));
        }
    }
    return root;
}
#endif

#endif
