#ifndef TUBEGEN_ADMM_H
#define TUBEGEN_ADMM_H

#include "checks.h"

/* ---- ADMM ----
 *
 * The plan z meets the dynamics, and its copy s the bounds. With the penalties rho, the scaled dual variable d and
 * the relaxation alpha, and keeping t = s + d in place of d, an iteration is
 *
 *     s  = the projection of t on the bounds
 *     z  = the plan that minimises V / 2 + |z - (2 s - t)|^2_rho / 2
 *     t += alpha (z - s)
 *
 * until the residual z - s vanishes. c->workspace holds t, then s. The second line is a Riccati recursion with rho
 * added to Q and R. z is moved by the change of the centre 2 s - t rather than computed anew, so its rounding errors
 * shrink as it converges. With a loose tolerance s stays ADMM_BACKOFF inside the bounds, so that z passes the checks.
 *
 * Source: Boyd and others (2011), section 3, with the banded splitting of Krupa, Limon and Alamo's SPCIES.
 */

#if HAS_ELLIPSOID
/* The projection on the terminal ball |p| <= r. */
typedef struct {
    real shrink; /* the factor on p */
#if TRACKING
    real growth; /* r - MIN_RADIUS, which takes room from the steady rows */
#endif
} ball_projection;

OUT_OF_LINE ball_projection project_on_ball(const real *t)
{
    ball_projection ball;
    const real distance = two_norm(&t[BALL_AT]);
#if TRACKING
    /* The growth g minimises (|p| - MIN_RADIUS - g)^2 + the sum of max(0, ellipsoid_support g - room)^2 over the steady
     * rows. That is convex and piecewise quadratic, and Newton's method from above drops a piece on each pass. */
    ball.growth = distance - MIN_RADIUS;
    for (size_t pass = 0u; pass <= STEADY_ROWS; pass++) {
        real sum = distance - MIN_RADIUS;
        real curvature = ONE;
        NO_UNROLL
        for (size_t i = 0u; i < STEADY_ROWS; i++) {
            const real room = (upper_bounds[STAGES_END + i] - ADMM_BACKOFF) - t[STAGES_END + i];
            if ((ellipsoid_support[i] * ball.growth) > room) {
                sum += ellipsoid_support[i] * room;
                curvature += ellipsoid_support[i] * ellipsoid_support[i];
            }
        }
        if (!((sum / curvature) < ball.growth)) {
            break;
        }
        ball.growth = sum / curvature;
    }
    ball.growth = (ball.growth > ZERO) ? ball.growth : ZERO;
    const real radius = MIN_RADIUS + ball.growth;
#else
    const real radius = MAX_RADIUS - ADMM_BACKOFF;
#endif
    ball.shrink = (distance > radius) ? (radius / distance) : ONE;
    return ball;
}
#endif

/* s = the projection of t */
#if HAS_LOADS
OUT_OF_LINE void project(const real *plan, const real *t, real *s)
#else
OUT_OF_LINE void project(const real *t, real *s)
#endif
{
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
#if HAS_LOADS
        s[i] = clamp(t[i], lower_bound(plan, i) + ADMM_BACKOFF, upper_bound(plan, i) - ADMM_BACKOFF);
#else
        s[i] = clamp(t[i], lower_bounds[i] + ADMM_BACKOFF, upper_bounds[i] - ADMM_BACKOFF);
#endif
    }
#if HAS_ELLIPSOID
    const ball_projection ball = project_on_ball(t);
    NO_UNROLL
    for (size_t i = BALL_AT; i < CONSTRAINTS; i++) {
        s[i] = ball.shrink * t[i];
    }
#if TRACKING
    NO_UNROLL
    for (size_t i = 0u; i < STEADY_ROWS; i++) {
        const real bound = (upper_bounds[STAGES_END + i] - ADMM_BACKOFF) - (ellipsoid_support[i] * ball.growth);
        s[STAGES_END + i] = (t[STAGES_END + i] < bound) ? t[STAGES_END + i] : bound;
    }
#endif
#endif
}

#if HAS_SOFT_LIMITS
/* The projection's counterpart for an exact penalty: a soft limit's d stops at price / rho, and s then leaves it. */
INLINED void let_soft_limits_give(controller *c)
{
    const real *t = c->workspace;
    real *s = &c->workspace[CONSTRAINTS];
    NO_UNROLL
    for (size_t j = 0u; j < SOFT_LIMITS; j++) {
        const size_t i = soft_places[j];
        const size_t signal = (c->rho_index * STAGE_SIZE) + (i % STAGE_SIZE);
#if HAS_SOFT_TAIL
        const real most = soft_price(c, i) / ((i < STAGES_END) ? stage_rho[signal] : terminal_rho[c->rho_index]);
#else
        const real most = soft_price(c, i) / stage_rho[signal];
#endif
        s[i] = c->heeds_soft ? clamp(s[i], t[i] - most, t[i] + most) : t[i];
    }
}
#endif

/* c->scratch holds t + the old centre. It becomes the linear term f = rho (new centre - old centre). */
INLINED void linear_term_of_centre(controller *c)
{
    const real *s = &c->workspace[CONSTRAINTS];
    const real *of_signals = &stage_rho[c->rho_index * STAGE_SIZE];
    size_t signal = 0u;
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
#if HAS_TERMINAL_ROWS
        const real rho = (i < STAGES_END) ? of_signals[signal] : terminal_rho[c->rho_index];
#else
        const real rho = of_signals[signal];
#endif
        c->scratch[i] = rho * ((s[i] + s[i]) - c->scratch[i]);
        signal = ((signal + 1u) < STAGE_SIZE) ? (signal + 1u) : 0u;
    }
    clear(&c->scratch[THETA_AT], NTHETA + NX);
}

/* Moves z by both Riccati passes with the penalised gains, for f in c->scratch and `costate` on x[FREE_STAGES]. */
OUT_OF_LINE void penalised_riccati(controller *c, real *plan, real *costate)
{
    const real *gain = &KERNEL_LAYOUT(admm_gains, admm_gains_transposed)[c->rho_index * NU * NX];
    const real *gain_transposed = &KERNEL_LAYOUT(admm_gains_transposed, admm_gains)[c->rho_index * NU * NX];
    const real *hessian_inverse = &admm_hessian_inverses[c->rho_index * NU * NU];
    real bias[NU] = {0};
#if TRACKING
    real unused[NU] = {0};
    riccati_backward(gain_transposed, hessian_inverse, c->scratch, 0u, FREE_STAGES, unused, costate);
#else
    riccati_backward(gain_transposed, hessian_inverse, c->scratch, 0u, FREE_STAGES, costate);
#endif
    riccati_forward(gain, bias, c->scratch, 0u, FREE_STAGES);
#if HAS_FIXED_STAGES
    product(bias, steady_bias, &c->scratch[THETA_AT], NU, NTHETA);
    riccati_forward(LQR_FORWARD, bias, c->scratch, FREE_STAGES, HORIZON);
#endif
    add_to_plan(plan, c->scratch);
}

/* The z-update. The stationary gains know neither how the plan must end nor that theta can move. Those few unknowns
 * border the banded KKT system: a first solve gives the residuals of their equations, the inverse Schur complement
 * turns those into a costate and a change of theta, and a second solve applies both. */
INLINED void update_plan(controller *c, real *plan)
{
    real on_terminal[NX + NTHETA] = {0};
    real residuals[BORDER_RESIDUALS] = {0};
#if HAS_TERMINAL_ROWS
    add_terminal_row_terms(c->scratch, on_terminal);
#endif
#if HAS_TAIL
    terminal_to_costate(c->scratch, on_terminal);
#endif
    penalised_riccati(c, plan, on_terminal);

#if HAS_EQUALITY
    error_from_steady(plan, &plan[XN_AT], residuals);
#else
    copy(residuals, state_at(c->scratch, FREE_STAGES), NX);
#endif
#if TRACKING
    copy(&residuals[NX], &on_terminal[NX], NTHETA);
    NO_UNROLL
    for (size_t k = 0u; k < FREE_STAGES; k++) {
        add_scaled(&residuals[NX + NTHETA], ONE, &c->scratch[k * STAGE_SIZE], NU + NX);
    }
#endif
    product(on_terminal, &admm_borders[c->rho_index * BORDER * BORDER_RESIDUALS], residuals, BORDER, BORDER_RESIDUALS);

    clear_plan(c->scratch);
#if TRACKING
    copy(&c->scratch[THETA_AT], &on_terminal[NX], NTHETA);
    product(c->scratch, theta_coupling, &on_terminal[NX], NU + NX, NTHETA);
    NO_UNROLL
    for (size_t k = 1u; k < FREE_STAGES; k++) {
        copy(&c->scratch[k * STAGE_SIZE], c->scratch, NU + NX);
    }
#endif
    penalised_riccati(c, plan, on_terminal);
}

/* t += alpha (z - s), leaving t + the old centre in c->scratch. True if z - s is within the tolerance. */
INLINED bool update_dual(controller *c, const real *plan)
{
    real *t = c->workspace;
    const real *s = &c->workspace[CONSTRAINTS];
    bool converged = true;
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
        const real residual = plan[i] - s[i];
        const real next = t[i] + (RELAXATION * residual);
        /* Where d is large, t cannot hold the last bits of its change, but z still has to feel them. */
        const real change = is_within(t[i] - s[i], ZERO) ? (next - t[i]) : (RELAXATION * residual);
        c->scratch[i] = (s[i] + s[i]) + change;
        t[i] = next;
#if HAS_SOFT_LIMITS
        /* Where a limit has given way, s is no finer than t. */
        const bool is_coarse = converged && is_within(residual, DUAL_RESOLUTION * magnitude(next));
        converged = (is_coarse && is_soft(i)) || (converged && is_within(residual, ADMM_TOLERANCE));
#else
        converged = converged && is_within(residual, ADMM_TOLERANCE);
#endif
    }
    return converged;
}

/* |values - s|_inf: for t the size of the scaled dual variable, and for z the residual. */
COLD real distance_from_projection(const controller *c, const real *values)
{
    real largest = ZERO;
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
        const real distance = magnitude(values[i] - c->workspace[CONSTRAINTS + i]);
        largest = (distance > largest) ? distance : largest;
    }
    return largest;
}

#if HAS_ADAPTIVE_RHO
/* Residual balancing. Where a bound is active, z - s is the primal residual. Elsewhere it is the coming change of s,
 * so the dual residual over rho. A larger rho shrinks the first, but with a small d it would only magnify rounding. */
COLD void adapt_rho(controller *c, const real *plan, real dual_size)
{
    real *t = c->workspace;
    const real *s = &c->workspace[CONSTRAINTS];
    real primal_residual = ZERO;
    real dual_residual = ZERO;
    real ratio = ONE; /* the old rho over the new */
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
        const real residual = magnitude(plan[i] - s[i]);
        if (is_within(t[i] - s[i], ZERO)) {
            dual_residual = (residual > dual_residual) ? residual : dual_residual;
        } else {
            primal_residual = (residual > primal_residual) ? residual : primal_residual;
        }
    }
#if HAS_SOFT_LIMITS
    /* A price makes d large, and t then too coarse for the tolerance. That calls for a larger rho whatever the balance. */
    if (dual_size > COARSE_DUAL) {
        primal_residual = ONE;
        dual_residual = ZERO;
    }
    if ((RHO_RATIO * dual_size) > COARSE_DUAL) {
        primal_residual = clamp(primal_residual, LOW_BALANCE * dual_residual, REAL_MAX);
    }
#endif
    if ((c->rho_index < (RHO_LEVELS - 1u)) && (primal_residual > (HIGH_BALANCE * dual_residual)) &&
        (dual_size > LARGE_DUAL)) {
        c->rho_index++;
        ratio = ONE / RHO_RATIO;
    }
    if ((c->rho_index > 0u) && ((primal_residual < (LOW_BALANCE * dual_residual)) || (dual_size < SMALL_DUAL))) {
        c->rho_index--;
        ratio = RHO_RATIO;
    }
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) { /* keeps rho d and rho (old centre - z) */
        t[i] += (ratio - ONE) * (t[i] - s[i]);
        c->scratch[i] += (ratio - ONE) * (c->scratch[i] - (plan[i] + s[i]));
    }
}
#endif

/* Solves in the trial plan, which starts as the unconstrained optimum. SOLVED means that it has passed every check. */
#if METHOD_ADMM
OUT_OF_LINE outcome run_admm(controller *c)
#else
COLD outcome run_admm(controller *c)
#endif
{
    real *plan = trial_plan(c);
    real *t = c->workspace;
    outcome result = UNFINISHED;
    if (!c->admm_is_warm) {
        copy(t, plan, CONSTRAINTS);
        c->rho_index = 0u;
    }
    if (c->admm_is_warm && (c->solver_state == SOLVER_READY)) { /* an unfinished solve goes on as it is */
        move_down(t, &t[STAGE_SIZE], STAGES_END - STAGE_SIZE);
    }
    if (!c->admm_is_warm || (c->solver_state == SOLVER_READY)) {
        c->admm_iterations = 0u;
        c->last_residual = ZERO;
    }
    c->admm_is_warm = true;
    NO_UNROLL
    for (size_t i = 0u; i < CONSTRAINTS; i++) {
        c->scratch[i] = t[i] + plan[i]; /* the unconstrained optimum is the z-update for itself as the centre */
    }
    while ((result == UNFINISHED) && (c->iterations < c->budget)) {
        c->iterations++;
        c->admm_iterations++;
#if HAS_LOADS
        project(plan, t, &c->workspace[CONSTRAINTS]); /* timing: project is an iteration */
#else
        project(t, &c->workspace[CONSTRAINTS]); /* timing: project is an iteration */
#endif
#if HAS_SOFT_LIMITS
        let_soft_limits_give(c);
#endif
        if ((c->admm_iterations % RHO_INTERVAL) == 0u) {
            /* If there is no feasible plan, d grows without end and the residual stays. */
            const real dual_size = distance_from_projection(c, t);
            const real residual = distance_from_projection(c, plan);
            const bool stalled =
                (residual > STALLED_VIOLATION) && is_within(residual - c->last_residual, STALLED_CHANGE * residual);
            if (stalled && (c->rho_index == (RHO_LEVELS - 1u)) && (dual_size > DIVERGED_DUAL)) {
                result = INFEASIBLE;
            }
            c->last_residual = residual;
#if HAS_ADAPTIVE_RHO
            adapt_rho(c, plan, dual_size);
#endif
        }
        linear_term_of_centre(c);
        update_plan(c, plan);
        if (update_dual(c, plan)) {
            result = certify(plan) ? SOLVED : result;
        }
    }
    return result;
}

#endif
