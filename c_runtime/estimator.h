#ifndef TUBEGEN_ESTIMATOR_H
#define TUBEGEN_ESTIMATOR_H

#include "sent_inputs.h"

#if HAS_WATCH
#include "watch.h"
#endif
#if HAS_LOADS
#include "loads.h"
#endif
#if HAS_TRAVEL
#include "origin.h"
#endif

/* ---- The estimator ----
 *
 * Each step predicts c->estimate by the model, with the input that acted and with any loads staying as they were. Then
 *
 *     innovation = the reading - what the estimate says it should be,   estimate += L innovation.
 *
 * L is a stationary Kalman gain. After init, FIRST_GAINS larger ones come first, since the estimate is only a guess.
 */

#define GAIN_SIZE (ESTIMATES * READINGS) /* of one gain in estimator_gains, where the stationary one comes first */

/* As if nothing were known of the plant. */
COLD void guess_state(controller *c)
{
    copy(c->estimate, first_guess, NX);
#if HAS_LOADS
    clear(c->load, ND);
#endif
    c->first_steps = 0u;
    c->is_predicted = true;
    c->was_wild = false;
#if HAS_OUTAGE_GAINS
    c->last_missing = READINGS;
    c->missing_steps = 0u;
#endif
#if HAS_WATCH
    c->doubt = FIRST_DOUBT;
    c->has_suspect_update = false;
#endif
}

/* To this step's instant, unless it is there already. False if the input is too far out for the rounding margins. */
OUT_OF_LINE bool predict_state(controller *c)
{
    bool covered = true;
    if (!c->is_predicted) {
        real u[NU];
        (void)scale_in(&c->sent[((SENT_SAMPLES - 1u) - DELAY) * NU], input_origin, input_inverse_scale, u, NU);
        for (size_t i = 0u; i < NU; i++) {
            covered = covered && is_within(u[i], estimate_sizes[i]);
        }
        advance_state(c->estimate, u, c->estimate);
#if HAS_LOADS
        add_product(c->estimate, load_effects, c->load, PLANT_STATES, ND);
#endif
#if HAS_MEASURED_LOADS
    } else {
        for (size_t j = 0u; j < (READINGS - NM); j++) {
            c->load[measured_loads[j]] = c->given_loads[j];
        }
#endif
    }
    c->is_predicted = false;
    return covered;
}

/* In the user's units. That of a reading which is missing, because it is not finite, is zero. */
OUT_OF_LINE void find_innovations(const controller *c, const real *measured, real *innovations, bool *is_missing)
{
    real expected[NM];
    product(expected, sensor_rows, c->estimate, NM, PLANT_STATES);
#if HAS_SENSOR_FEEDTHROUGH
    real acted[NU];
    for (size_t i = 0u; i < NU; i++) {
        (void)scale_in(&c->sent[acted_places[i]], &input_origin[i], &input_inverse_scale[i], &acted[i], 1u);
    }
    add_product(expected, sensor_input_rows, acted, NM, NU);
#endif
    NO_UNROLL
    for (size_t i = 0u; i < NM; i++) {
#if HAS_TRAVEL
        const real at_origin = c->readings_at_origin[i];
#else
        const real at_origin = readings_at_origin[i];
#endif
        const real most = MAX_DEVIATION * wild_innovations[i];
        is_missing[i] = (measured == NULL) || !is_finite(&measured[i]);
        innovations[i] = is_missing[i] ? ZERO : clamp((measured[i] - at_origin) - expected[i], -most, most);
    }
#if HAS_MEASURED_LOADS
    for (size_t j = 0u; j < (READINGS - NM); j++) {
        const size_t i = measured_loads[j];
        is_missing[NM + j] = c->lacks_load[j];
        innovations[NM + j] = load_scale[i] * (c->given_loads[j] - c->load[i]);
    }
#endif
}

#if HAS_TRAVEL
/* Keeps the origin near the estimate. */
OUT_OF_LINE void follow_estimated_state(controller *c)
{
    real state[NX];
    for (size_t i = 0u; i < NX; i++) {
        state[i] = c->origin[i] + (state_scale[i] * c->estimate[i]);
    }
    if (has_strayed(c, state)) {
        follow_state(c, state);
    }
}

/* The plant may be anywhere along those directions. Moving there first keeps the update's rounding small. */
COLD void locate_plant(controller *c, const real *innovations)
{
    NO_UNROLL
    for (size_t j = 0u; j < TRAVEL_DIRECTIONS; j++) {
        const real distance = dot(&estimator_gains[GAIN_SIZE + (travel_pivots[j] * READINGS)], innovations, READINGS);
        add_scaled(c->estimate, distance, &travel_directions[j * NX], NX);
    }
    follow_estimated_state(c);
}
#endif

/* True if a sensor is off by more than the plant's whole range, several times over. It then counts as missing. */
INLINED bool drop_wild_readings(real *innovations)
{
    bool found = false;
    NO_UNROLL
    for (size_t i = 0u; i < NM; i++) {
        if (!is_within(innovations[i], wild_innovations[i])) {
            innovations[i] = ZERO;
            found = true;
        }
    }
    return found;
}

INLINED size_t count_missing(const bool *is_missing, size_t count)
{
    size_t missing = 0u;
    for (size_t i = 0u; i < count; i++) {
        missing += is_missing[i] ? 1u : 0u;
    }
    return missing;
}

#if HAS_OUTAGE_GAINS
/* Without some readings the stationary gain is unstable, yet the better one for a while. Returns the index of the one to use. */
INLINED size_t gain_for_outage(controller *c, const bool *is_missing)
{
    size_t missing = READINGS;
    for (size_t i = 0u; i < READINGS; i++) {
        missing = (is_missing[i] && (outage_gain_of[i] > 0u)) ? i : missing;
    }
    size_t gain = 0u;
    if ((missing == READINGS) || (missing != c->last_missing)) {
        c->missing_steps = 1u;
    } else if (c->missing_steps < outage_patience[missing]) {
        c->missing_steps++;
    } else {
        gain = outage_gain_of[missing];
    }
    c->last_missing = missing;
#if HAS_WATCH
    if (gain > 0u) {
        begin_probation(c);
    }
#endif
    return gain;
}
#endif

OUT_OF_LINE void update_state(controller *c, const real *gain, const real *innovations)
{
    NO_UNROLL
    for (size_t i = 0u; i < PLANT_STATES; i++) {
        const real updated = c->estimate[i] + dot(&gain[i * READINGS], innovations, READINGS);
        c->estimate[i] = clamp(updated, -MAX_DEVIATION, MAX_DEVIATION);
    }
#if HAS_LOADS
    NO_UNROLL
    for (size_t j = 0u; j < ND; j++) {
        const real updated = c->load[j] + dot(&gain[(PLANT_STATES + j) * READINGS], innovations, READINGS);
        c->load[j] = clamp(updated, -MAX_DEVIATION, MAX_DEVIATION);
    }
#endif
#if HAS_TRAVEL
    follow_estimated_state(c);
#endif
}

#if HAS_WATCH
/* A first surprise may be a knock or an outlier, and is believed. This notes what it does to the estimate. */
COLD void note_suspect_update(controller *c, const real *innovations)
{
    real surprising[READINGS];
    NO_UNROLL
    for (size_t i = 0u; i < READINGS; i++) {
        surprising[i] = ((i < NM) && (c->surprises[i] > c->allowed[i])) ? innovations[i] : ZERO;
    }
    product(c->suspect_update, estimator_gains, surprising, ESTIMATES, READINGS);
}

/* The next readings tell which. If they fit the estimate without that update, and better so, it is taken back. */
COLD void take_back_outlier(controller *c, real *innovations, const bool *is_missing)
{
    const real no_input[NU] = {0};
    real effect[NX] = {0};
    real without[NM];
    real share_with = ZERO;
    real share_without = ZERO;
    copy(effect, c->suspect_update, PLANT_STATES);
    advance_state(effect, no_input, effect);
#if HAS_LOADS
    add_product(effect, load_effects, &c->suspect_update[PLANT_STATES], PLANT_STATES, ND);
#endif
    product(without, sensor_rows, effect, NM, PLANT_STATES);
    NO_UNROLL
    for (size_t i = 0u; i < NM; i++) {
        const real allowed = innovation_bounds[i] + innovation_growth[i];
        without[i] = is_missing[i] ? ZERO : (without[i] + innovations[i]);
        share_with = clamp(magnitude(innovations[i]) / allowed, share_with, REAL_MAX);
        share_without = clamp(magnitude(without[i]) / allowed, share_without, REAL_MAX);
    }
    if ((share_without < share_with) && (share_without <= OUTLIER_FIT) && (count_missing(is_missing, NM) == 0u)) {
        copy(innovations, without, NM);
        add_scaled(c->estimate, -ONE, effect, PLANT_STATES);
#if HAS_LOADS
        add_scaled(c->load, -ONE, &c->suspect_update[PLANT_STATES], ND);
#endif
        c->probation = PROBATION;
    }
}
#endif

/* From a guess, which only the readings that are there can improve. */
COLD void begin_estimating(controller *c, const real *measured, real *innovations, bool *is_missing)
{
    find_innovations(c, measured, innovations, is_missing);
    if (count_missing(is_missing, NM) == NM) {
        c->is_predicted = true;
    } else {
#if HAS_TRAVEL
        locate_plant(c, innovations);
        find_innovations(c, measured, innovations, is_missing);
#endif
        update_state(c, &estimator_gains[GAIN_SIZE], innovations);
        c->first_steps = 1u;
#if HAS_WATCH
        c->probation = (count_missing(is_missing, READINGS) > 0u) ? PROBATION : c->probation;
#endif
    }
}

/* From an estimate. Two wild readings in a row are taken to be right, and the estimate is then a guess again. */
INLINED void go_on_estimating(controller *c, const real *measured, real *innovations, bool *is_missing)
{
    const bool is_first = c->first_steps < FIRST_GAINS;
    size_t gain = is_first ? (c->first_steps + 1u) : 0u;
    c->first_steps += is_first ? 1u : 0u;
    find_innovations(c, measured, innovations, is_missing);
#if HAS_WATCH
    const bool was_surprised = c->is_surprised;
    if (c->has_suspect_update) {
        take_back_outlier(c, innovations, is_missing);
    }
    if (is_first) {
        forget_surprises(c); /* nothing can be one yet */
    } else {
        watch_innovations(c, innovations, is_missing);
    }
#endif
    const bool is_wild = drop_wild_readings(innovations);
#if HAS_WATCH
    if (is_wild || (is_first && (count_missing(is_missing, READINGS) > 0u))) { /* the first doubt needs them all */
        c->probation = PROBATION;
    }
    c->has_suspect_update = c->is_surprised && !was_surprised;
    if (c->has_suspect_update) {
        note_suspect_update(c, innovations);
    }
#endif
#if HAS_OUTAGE_GAINS
    gain = is_first ? gain : gain_for_outage(c, is_missing);
#endif
    if (is_wild && c->was_wild) {
        guess_state(c);
        (void)predict_state(c);
    } else {
        c->was_wild = is_wild;
        update_state(c, &estimator_gains[gain * GAIN_SIZE], innovations);
    }
}

/* One step of the estimator. False if a sensor's reading is missing. */
INLINED bool observe(controller *c, const real *measured)
{
    real innovations[READINGS] = {0};
    bool is_missing[READINGS] = {false};
    const bool input_is_covered = predict_state(c);
    if (c->first_steps > 0u) {
        go_on_estimating(c, measured, innovations, is_missing);
#if HAS_WATCH
    } else {
        forget_surprises(c);
#endif
    }
    if (c->first_steps == 0u) {
        begin_estimating(c, measured, innovations, is_missing);
    }
#if HAS_WATCH
    watch_sizes(c, input_is_covered);
#else
    (void)input_is_covered;
#endif
    return count_missing(is_missing, NM) == 0u;
}

/* In the user's units. Either may be NULL. */
COLD void read_estimates(const controller *c, real *x, real *d)
{
    for (size_t i = 0u; (x != NULL) && (i < PLANT_STATES); i++) {
#if HAS_TRAVEL
        x[i] = c->origin[i] + (state_scale[i] * c->estimate[i]);
#else
        x[i] = state_origin[i] + (state_scale[i] * c->estimate[i]);
#endif
    }
#if HAS_LOADS
    for (size_t j = 0u; (d != NULL) && (j < ND); j++) {
        d[j] = load_middles[j] + (load_scale[j] * c->load[j]);
    }
#else
    (void)d;
#endif
}

#endif
