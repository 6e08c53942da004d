#ifndef TUBEGEN_FINITE_H
#define TUBEGEN_FINITE_H

#include "vectors.h"

/* ---- NaN and infinity, where the compiler has been told that there are none ----
 *
 * Fast math tells it so, as do Keil's default mode and Clang's -fno-honor-nans and -fno-honor-infinities. The last two
 * define no macro. No pragma undoes these flags on every core, so a comparison with such a value may come out either
 * way.
 */

#if defined(__clang__) || (defined(__GNUC__) && defined(FINITE_MATH_FLAG))
#define READS_BITS
#if SINGLE_PRECISION
typedef uint32_t real_bits;
#define EXPONENT_BITS 0x7F800000u
#else
typedef uint64_t real_bits;
#define EXPONENT_BITS 0x7FF0000000000000u
#endif
#endif

/* Where that may be, from the stored bits, about which the compiler can assume nothing. */
INLINED bool is_finite(const real *value)
{
#if defined(READS_BITS)
    real_bits bits = 0u;
    (void)__builtin_memcpy(&bits, value, sizeof(bits)); /* a load, not a call */
    const volatile real_bits opaque = bits;
    return (opaque & EXPONENT_BITS) != EXPONENT_BITS;
#else
    return is_within(*value, REAL_MAX);
#endif
}

COLD bool all_finite(const real *values, size_t count)
{
    bool finite = true;
    NO_UNROLL
    for (size_t i = 0u; i < count; i++) {
        finite = finite && is_finite(&values[i]);
    }
    return finite;
}

/* True if a value is not finite, and comparisons may miss that. Without the flag it is false, and costs nothing. */
INLINED bool hides_nan(const real *values, size_t count)
{
    bool found = false;
#if defined(READS_BITS)
#if defined(__OPTIMIZE__) && !defined(FINITE_MATH_FLAG)
    /* Only an optimiser that ignores NaN takes x >= x for a constant. */
    const bool ignores_nan = __builtin_constant_p(values[0] >= *values) != 0;
#else
    const bool ignores_nan = true;
#endif
    if (ignores_nan) {
        NO_UNROLL
        for (size_t i = 0u; i < count; i++) {
            found = found || !is_finite(&values[i]);
        }
    }
#else
    (void)values;
    (void)count;
#endif
    return found;
}

#endif
