/* The spec's model with no disturbance, standing in for sensors and actuators so that the example runs anywhere. */
#ifndef TUBEGEN_SIMULATED_PLANT_H_
#define TUBEGEN_SIMULATED_PLANT_H_

#include "given_gain.h"

static const given_gain_real plant_a[GIVEN_GAIN_NX][GIVEN_GAIN_NX] = {
    {1.1f, 1.0f},
    {0.0f, 1.3f},
};
static const given_gain_real plant_b[GIVEN_GAIN_NX][GIVEN_GAIN_NU] = {
    {1.0f},
    {1.0f},
};
static const given_gain_real plant_x_op[GIVEN_GAIN_NX] = {0.0f, 0.0f};
static const given_gain_real plant_u_op[GIVEN_GAIN_NU] = {0.0f};
static given_gain_real plant_x[GIVEN_GAIN_NX] = {-6.0f, 1.9f};

static void read_state(given_gain_real *x)
{
    for (int i = 0; i < GIVEN_GAIN_NX; ++i) {
        x[i] = plant_x[i];
    }
}

/* Also advances the plant by one sample. */
static void write_input(const given_gain_real *u)
{
    given_gain_real x[GIVEN_GAIN_NX];
    read_state(x);
    for (int i = 0; i < GIVEN_GAIN_NX; ++i) {
        given_gain_real deviation = 0;
        for (int j = 0; j < GIVEN_GAIN_NX; ++j) {
            deviation += plant_a[i][j] * (x[j] - plant_x_op[j]);
        }
        for (int j = 0; j < GIVEN_GAIN_NU; ++j) {
            deviation += plant_b[i][j] * (u[j] - plant_u_op[j]);
        }
        plant_x[i] = plant_x_op[i] + deviation;
    }
}

#endif
