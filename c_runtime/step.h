#ifndef TUBEGEN_STEP_H
#define TUBEGEN_STEP_H

#include "fallback.h"
#include "target.h"
#if HAS_SENT_INPUTS
#include "sent_inputs.h"
#endif
#if HAS_STEP_LIMITS
#include "step_limits.h"
#endif

#if HAS_DISTURBANCE
#include "surprise.h"
#endif
#if HAS_TRAVEL
#include "origin.h"
#endif

/* ---- One control step ---- */

COLD void initialise(controller *c)
{
    c->kept = 0u;
    c->plan_state = PLAN_NONE;
    c->iterations = 0u;
    c->margin_share = ZERO;
#if HAS_FEW_PLACES
    c->relaxed_stages = HORIZON;
#endif
    clear_plan(kept_plan(c));
    reset_solver(c);
    store_budget(c, BUDGET);
    restart_turns(c);
#if HAS_TRAVEL
    c->has_moved = false;
    copy(c->origin, state_origin, NX);
    copy(c->given, initial_given_point, NU + NX);
    store_given_point(c);
#elif TRACKING
    store_wanted_point(c, initial_wanted_point);
#else
    store_set_point(c, initial_set_point);
#endif
#if HAS_DISTURBANCE
    forget_samples(c);
#endif
#if HAS_SENT_INPUTS
    fill_sent_inputs(c, initial_input);
    c->has_stepped = false;
#endif
#if HAS_PREVIEW
    c->preview_stages = 0u;
#endif
#if HAS_SEVERAL_SOFT
    const real at_origin[NX] = {0};
    price_soft_limits(c, at_origin);
#endif
}

/* With x, a new beginning: the plan is forgotten. u is the input that was really applied last. At a beginning it stands
 * for all earlier ones too. Either may be NULL. False, with nothing changed, if one is not finite. */
COLD bool take_over(controller *c, const real *x, const real *u)
{
    const bool valid = ((x == NULL) || all_finite(x, PLANT_STATES)) && ((u == NULL) || all_finite(u, NU));
    if (valid && (x != NULL)) {
        c->plan_state = PLAN_NONE;
        reset_solver(c);
        restart_turns(c);
#if HAS_DISTURBANCE
        forget_samples(c);
#endif
#if HAS_SENT_INPUTS
        c->has_stepped = false;
#endif
    }
#if HAS_SENT_INPUTS
    if (valid && (u != NULL)) {
        if (c->has_stepped) {
            copy(previous_input(c), u, NU);
        } else {
            fill_sent_inputs(c, u);
        }
    }
#endif
#if HAS_DISTURBANCE
#if !HAS_DELAY
    if (valid && (u != NULL)) {
        copy(&c->samples[c->newest][NX], u, NU);
    }
#endif
#endif
    return valid;
}

#if SEEKS_EASY_PLAN
/* It refers to a steady state near x, where theta is free, and knows neither a trajectory nor a soft limit. */
INLINED void use_easy_cost(controller *c, const real *x)
{
#if TRACKING
    refer_to_nearby_steady_state(c, x);
#else
    (void)x;
#endif
#if HAS_PREVIEW
    c->heeds_preview = false;
#endif
#if HAS_SOFT_LIMITS
    c->heeds_soft = false;
#endif
}

INLINED void use_true_cost(controller *c)
{
#if TRACKING
    refer_to_set_point(c);
#endif
#if HAS_PREVIEW
    c->heeds_preview = c->preview_stages > 0u;
#endif
#if HAS_SOFT_LIMITS
    c->heeds_soft = true;
#endif
}
#endif

/* The receding-horizon law: u is the first input of the optimum from x, or else of the best plan at hand. */
OUT_OF_LINE status solve_or_fall_back(controller *c, const real *x, real *u)
{
    status result = OPTIMAL;
    if (c->plan_state == PLAN_RELAXED) {
        restart_after_jump(c, x);
    }
#if HAS_SEVERAL_SOFT
    price_soft_limits(c, x);
#endif
#if SEEKS_EASY_PLAN
    outcome attempt = SOLVED;
    if (c->plan_state < PLAN_STORED) {
        /* Feasibility does not depend on the cost. So solve twice: first with one for which a plan is quick to find. If
         * the budget then does not last for the true cost, that plan is the candidate, and is SAFE. */
        use_easy_cost(c, x);
        attempt = optimise(c, x);
        if (attempt == SOLVED) {
            keep_trial_plan(c);
            c->plan_state = PLAN_CURRENT;
        }
    }
    if (attempt == SOLVED) {
        use_true_cost(c);
        attempt = optimise(c, x);
    }
#else
    const outcome attempt = optimise(c, x);
#endif
    if (attempt == SOLVED) {
        keep_trial_plan(c);
        copy(u, kept_plan(c), NU);
    } else {
        result = fall_back(c, x, attempt, u);
    }
#if HAS_RANGES
    if (plan_range_share(kept_plan(c)) > ONE) {
        result = NO_PLAN;
    }
#endif
    return result;
}

/* From the measured state to the input to apply, both in the user's units. */
INLINED status control(controller *c, const real *measured, real *applied)
{
#if HAS_DISTURBANCE
    real *x = begin_sample(c);
#else
    real x[NX];
#endif
    real u[NU];
    status result = OPTIMAL;
    reading measurement = READING_INVALID;
    c->iterations = 0u;
    if (measured != NULL) {
#if HAS_TRAVEL
        measurement = read_state(c, measured, x);
#else
        measurement = scale_in(measured, state_origin, state_inverse_scale, x, PLANT_STATES);
#endif
    }
#if HAS_PREVIEW
    c->heeds_preview = c->preview_stages > 0u;
#endif
#if HAS_MEMORY
    bool promised = recall_inputs(c, x);
#elif HAS_DELAY
    bool promised = true;
#endif
#if HAS_DELAY
    real first[NX] = {0}; /* the plan's first state */
    if (measurement != READING_INVALID) {
        promised = predict_through_delay(c, x, first) && promised;
    }
#else
    const real *first = x;
#endif
    if (measurement == READING_INVALID) {
        run_open_loop(c, u);
        result = BAD_INPUT;
    } else if (measurement == READING_FAR) {
        saturate_far_away(c, first, u);
        result = NO_PLAN;
#if HAS_LINEAR_LAW
    } else if (try_linear_law(c, first, u)) {
        reset_solver(c);
#endif
    } else {
        result = solve_or_fall_back(c, first, u);
    }
    if (measurement != READING_INVALID) {
        c->blind_steps = 0u;
    }
    write_input(u, applied);
#if HAS_STEP_LIMITS
    limit_steps(previous_input(c), applied);
#endif
#if HAS_DISTURBANCE
#if HAS_DELAY
    end_sample(c, x, measurement, pending_input(c, 0u));
#else
    end_sample(c, x, measurement, applied);
#endif
#endif
#if HAS_SENT_INPUTS
    record_input(c, applied);
    result = (promised || (result == BAD_INPUT)) ? result : NO_PLAN;
#endif
#if HAS_PREVIEW
    advance_trajectory(c);
#endif
    return result;
}

/* A stage of the kept plan, in the user's units. False if there is none, or it has failed the checks. */
COLD bool read_stage(controller *c, size_t stage, real *x, real *u)
{
    const bool known = c->plan_state >= PLAN_STORED;
    if (known) {
#if HAS_LINEAR_LAW
        complete_implied_plan(c);
#endif
        const real *plan = kept_plan(c);
        const real *state = state_at(plan, stage);
        if (x != NULL) {
            for (size_t i = 0u; i < PLANT_STATES; i++) {
#if HAS_TRAVEL
                x[i] = c->origin[i] + (state_scale[i] * state[i]);
#else
                x[i] = state_origin[i] + (state_scale[i] * state[i]);
#endif
            }
        }
        if ((u != NULL) && (stage < HORIZON)) {
            write_input(&plan[stage * STAGE_SIZE], u);
        }
    }
    return known;
}

#endif
