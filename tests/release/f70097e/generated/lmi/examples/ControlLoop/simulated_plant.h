/* The spec's model with no disturbance, standing in for sensors and actuators so that the example runs anywhere. */
#ifndef TUBEGEN_SIMULATED_PLANT_H_
#define TUBEGEN_SIMULATED_PLANT_H_

#include "lmi.h"

static const lmi_real plant_a[LMI_NX][LMI_NX] = {
    {1.1f, 1.0f},
    {0.0f, 1.3f},
};
static const lmi_real plant_b[LMI_NX][LMI_NU] = {
    {1.0f},
    {1.0f},
};
static const lmi_real plant_x_op[LMI_NX] = {0.0f, 0.0f};
static const lmi_real plant_u_op[LMI_NU] = {0.0f};
static lmi_real plant_x[LMI_NX] = {-5.5f, 2.0f};

static void read_state(lmi_real *x)
{
    for (int i = 0; i < LMI_NX; ++i) {
        x[i] = plant_x[i];
    }
}

/* Also advances the plant by one sample. */
static void write_input(const lmi_real *u)
{
    lmi_real x[LMI_NX];
    read_state(x);
    for (int i = 0; i < LMI_NX; ++i) {
        lmi_real deviation = 0;
        for (int j = 0; j < LMI_NX; ++j) {
            deviation += plant_a[i][j] * (x[j] - plant_x_op[j]);
        }
        for (int j = 0; j < LMI_NU; ++j) {
            deviation += plant_b[i][j] * (u[j] - plant_u_op[j]);
        }
        plant_x[i] = plant_x_op[i] + deviation;
    }
}

#endif
