/* A minimal control loop. In firmware, a timer paces it, and sensors and actuators replace the simulated plant. */
#include <stdio.h>

#include "tank.h"
#include "simulated_plant.h"

int main(void)
{
    static tank_controller controller;
    tank_real x[TANK_NX];
    tank_real u[TANK_NU];
    int faults = 0;

    tank_init(&controller);
    for (long sample = 0; sample < 30; ++sample) {
        read_state(x);
        const tank_status status = tank_step(&controller, x, u);
        write_input(u);
        if ((status != TANK_OPTIMAL) && (status != TANK_SAFE)) {
            faults = 1; /* u is inside its limits, but the states may leave theirs */
        }
        printf("status:%d x0:%g u0:%g\n", (int)status, (double)x[0], (double)u[0]);
    }
    return faults;
}
