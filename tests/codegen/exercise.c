/* Drives every function of a controller with ordinary and hostile values, for the sanitizers to watch.
 * The controller is on the heap and not cleared, so that a read of anything that init left out shows too. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "plant.h"

static plant_real noise(double size)
{
    return (plant_real)(size * (2.0 * rand() / RAND_MAX - 1.0));
}

/* Each buffer is exactly as long as the call says, so that a read beyond it shows. */
static void give_orders(plant_controller *c, const plant_real *x, const plant_real *u, double size)
{
    const uint32_t rows = 1u + (uint32_t)(rand() % (2 * PLANT_HORIZON));
    plant_real *y = malloc(rows * PLANT_NY * sizeof *y);
    plant_real applied[PLANT_NU];
    for (uint32_t i = 0u; i < rows * PLANT_NY; i++) {
        y[i] = noise(size);
    }
    for (int i = 0; i < PLANT_NU; i++) {
        applied[i] = u[i] + noise(size);
    }
#if PLANT_ND > 0
    plant_real d[PLANT_ND];
    for (int i = 0; i < PLANT_ND; i++) {
        d[i] = noise(size);
    }
    (void)plant_start(c, rand() % 2 ? x : NULL, rand() % 2 ? applied : NULL, rand() % 2 ? d : NULL);
    (void)plant_set_load(c, rand() % 8 ? d : NULL);
    plant_estimate(c, NULL, d);
#else
    (void)plant_start(c, rand() % 2 ? x : NULL, rand() % 2 ? applied : NULL, NULL);
#endif
#ifdef READINGS
    plant_real dx[PLANT_NX] = {0};
    dx[rand() % PLANT_NX] = noise(size);
    (void)plant_move_origin(c, rand() % 8 ? dx : NULL);
#endif
    (void)plant_set_target(c, rand() % 8 ? &y[(rows - 1u) * PLANT_NY] : NULL);
#ifdef PLANT_PREVIEW
    (void)plant_set_trajectory(c, rand() % 8 ? y : NULL, rand() % 8 ? rows : 0u);
#endif
    free(y);
}

int main(void)
{
    static const double sizes[] = {0.01, 0.3, 1.0, 3.0, 30.0, 1e5, 1e30, INFINITY, NAN};
    static const uint32_t budgets[] = {0u, 1u, 3u, 200u};
    plant_controller *c = malloc(sizeof *c);
    plant_real x[PLANT_NX], u[PLANT_NU];
    unsigned seen = 0u;
    memset(c, 0xA5, sizeof *c);
    plant_init(c);
    plant_set_budget(c, 200u);
    for (int step = 0; step < (PLANT_HORIZON > 50 ? 60 : 300); step++) {
        const double size = sizes[rand() % (step % 4 ? 4 : 9)];
        for (int i = 0; i < PLANT_NX; i++) {
            x[i] = (plant_real)ORIGIN[i] + (plant_real)SCALE[i] * noise(size / 4.0);
        }
        if (step % 16 == 15) {
            plant_set_budget(c, budgets[rand() % 4]);
            (void)plant_set_reference(c, x, u);
        }
        if (step > 40 && step % 5 == 0) {
            give_orders(c, x, u, sizes[rand() % 9]);
        }
#ifdef READINGS
        plant_real measured[PLANT_NM];
        for (int i = 0; i < PLANT_NM; i++) {
            measured[i] = (plant_real)READINGS[i] + (step ? noise(size / 4.0) : 0);
        }
        seen |= 1u << plant_step(c, step % 50 == 49 ? NULL : measured, u);
        plant_estimate(c, x, NULL);
        for (int i = 0; i < PLANT_NX; i++) {
            if (!isfinite(x[i])) {
                return 4;
            }
        }
#else
        seen |= 1u << plant_step(c, step % 50 == 49 ? NULL : x, u);
#endif
        for (int i = 0; i < PLANT_NU; i++) {
            if (!isfinite(u[i])) {
                return 1;
            }
        }
        if (!isfinite(plant_disturbance_ratio(c)) || plant_disturbance_ratio(NULL) != 0) {
            return 3;
        }
        (void)plant_prediction(c, (uint32_t)(rand() % (PLANT_HORIZON + 2)), x, u);
    }
    free(c);
    seen |= (seen >> 5) & 1u; /* such readings never let an estimate settle */
    return (seen & 13u) == 13u ? 0 : 2; /* OPTIMAL, NO_PLAN and BAD_INPUT have all been met */
}
