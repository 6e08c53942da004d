#ifndef TUBEGEN_COMPILER_H
#define TUBEGEN_COMPILER_H

#include "config.h"

/* ---- Hints that keep the code small and quick at any optimisation level. None changes a result. ---- */

#if defined(__clang__)
#define ONE_COPY noinline
#else
#define ONE_COPY noinline, noclone
#endif

#if defined(__GNUC__)
#define INLINED static inline __attribute__((always_inline)) /* copied into its caller, which fixes the sizes */
#define OUT_OF_LINE static __attribute__((ONE_COPY))
#define HOT static __attribute__((ONE_COPY, hot))   /* compiled for speed, even if its callers are rare */
#define COLD static __attribute__((ONE_COPY, cold)) /* compiled for size */
#else
#define INLINED static inline
#define OUT_OF_LINE static
#define HOT static
#define COLD static
#endif

#if defined(__clang__)
#define NO_UNROLL _Pragma("clang loop unroll(disable)")
#elif defined(__GNUC__) && (__GNUC__ >= 8)
#define NO_UNROLL _Pragma("GCC unroll 1")
#else
#define NO_UNROLL
#endif

#endif
