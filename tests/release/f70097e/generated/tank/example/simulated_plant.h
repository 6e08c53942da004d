/* The spec's model with no disturbance, standing in for sensors and actuators so that the example runs anywhere. */
#ifndef TUBEGEN_SIMULATED_PLANT_H_
#define TUBEGEN_SIMULATED_PLANT_H_

#include "tank.h"

static const tank_real plant_a[TANK_NX][TANK_NX] = {
    {0.95f, 0.0f},
    {-0.4f, 0.9f},
};
static const tank_real plant_b[TANK_NX][TANK_NU] = {
    {0.05f, 0.0f},
    {-0.2f, 0.001f},
};
static const tank_real plant_x_op[TANK_NX] = {0.7f, 329.0f};
static const tank_real plant_u_op[TANK_NU] = {2.0f, 0.0f};
static tank_real plant_x[TANK_NX] = {0.15f, 336.0f};

static void read_state(tank_real *x)
{
    for (int i = 0; i < TANK_NX; ++i) {
        x[i] = plant_x[i];
    }
}

/* Also advances the plant by one sample. */
static void write_input(const tank_real *u)
{
    tank_real x[TANK_NX];
    read_state(x);
    for (int i = 0; i < TANK_NX; ++i) {
        tank_real deviation = 0;
        for (int j = 0; j < TANK_NX; ++j) {
            deviation += plant_a[i][j] * (x[j] - plant_x_op[j]);
        }
        for (int j = 0; j < TANK_NU; ++j) {
            deviation += plant_b[i][j] * (u[j] - plant_u_op[j]);
        }
        plant_x[i] = plant_x_op[i] + deviation;
    }
}

#endif
