/* Functions whose longest path is known. Each takes one number, which steers it. */
#include <stddef.h>
#include <stdint.h>

#define OUT_OF_LINE static __attribute__((noinline, used))
#define INLINED static inline __attribute__((always_inline))
#define WIDTH 7u
#define LENGTH (3u * WIDTH + 2u)
#define MAX_ACTIVE 12u
#if defined(__clang__)
#define NO_UNROLL _Pragma("clang loop unroll(disable)")
#else
#define NO_UNROLL _Pragma("GCC unroll 1")
#endif

static volatile uint32_t sink;
static volatile struct {
    uint32_t iterations, budget, n_active;
} state, *const c = &state;

/* 2 instructions, then 1 or 3, then the return: at most 6. */
__attribute__((naked)) void fork(uint32_t choice)
{
    __asm__(".syntax unified\n cmp r0, #0\n bne 1f\n b 2f\n 1: nop\n nop\n nop\n 2: bx lr");
}

/* 4 of its own, and the fork twice: at most 16. */
__attribute__((naked)) void two_forks(uint32_t choice)
{
    __asm__(".syntax unified\n push {r4, lr}\n bl fork\n bl fork\n pop {r4, pc}");
}

void counted(uint32_t value)
{
    NO_UNROLL for (size_t i = 0u; i < LENGTH; i++) {
        sink = value;
    }
}

OUT_OF_LINE void span(size_t first, size_t end)
{
    NO_UNROLL for (size_t k = end; k > first; k--) {
        sink = k;
    }
}

INLINED void twice(size_t count)
{
    span(2u, 2u * count);
    span(count, LENGTH);
}

void through_arguments(uint32_t wanted)
{
    const size_t count = (wanted < WIDTH) ? (wanted + 1u) : WIDTH;
    span(0u, count);
    twice(WIDTH);
}

void triangle(uint32_t value)
{
    NO_UNROLL for (size_t i = 0u; i < (2u * LENGTH); i++) {
        NO_UNROLL for (size_t j = 0u; j < i; j++) {
            sink = value;
        }
    }
}

void sticky_flag(uint32_t first_miss)
{
    uint32_t good = 1u;
    NO_UNROLL for (size_t i = 0u; i < (4u * LENGTH); i++) {
        good = good && (sink != (first_miss - i));
        sink = good;
    }
}

void stated(uint32_t bits)
{
    NO_UNROLL while (bits != 0u) { /* timing: at most 32u passes */
        sink = bits;
        bits >>= 1u;
    }
}

OUT_OF_LINE void cheap(void)
{
    sink = 0u;
}

OUT_OF_LINE void dear(void)
{
    span(0u, 10u * LENGTH);
}

/* The argument is the budget, which two loops share. */
void two_solvers(uint32_t budget)
{
    c->iterations = 0u;
    c->budget = budget;
    while (c->iterations < c->budget) {
        c->iterations++;
        dear(); /* timing: dear is an iteration */
    }
    while (c->iterations < c->budget) {
        c->iterations++;
        cheap(); /* timing: cheap is an iteration */
    }
}

OUT_OF_LINE void shrink(void)
{
    span(0u, 20u * c->n_active);
    c->n_active--;
}

OUT_OF_LINE void settle(uint32_t keep)
{
    while (c->n_active > keep) {
        shrink(); /* timing: shrink is a removal */
    }
}

/* Starts full, swaps a constraint in each iteration, and drops them all in the last. */
void churn(uint32_t budget)
{
    c->iterations = 0u;
    c->budget = budget;
    while (c->iterations < c->budget) {
        c->iterations++;
        c->n_active = MAX_ACTIVE;
        settle((c->iterations < budget) ? (MAX_ACTIVE - 1u) : 0u); /* timing: settle is an iteration */
    }
}

void waits(uint32_t value)
{
    while (sink != value) {
        cheap();
    }
}

void unknown_count(uint32_t count)
{
    span(0u, count);
}

void counter_moves(uint32_t value)
{
    for (size_t i = 0u; i < LENGTH; i++) {
        i -= (sink == value) ? 1u : 0u;
    }
}

void calls_pointer(uint32_t address)
{
    ((void (*)(void))address)();
    sink = 0u;
}

void recurses(uint32_t depth)
{
    if (sink != depth) {
        recurses(depth - 1u);
        sink = depth;
    }
}

void arithmetic(uint32_t value)
{
    static volatile float f;
    static volatile double d;
    f = ((f + f) * f) / (f - f);
    d = ((d + d) * d) / (d - d);
    sink = value / sink;
}
