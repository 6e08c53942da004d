/* The least program that uses a controller, so that the size of its image is what the controller costs.
 * An emulator runs it as far as main, and from there calls the controller's functions itself. */
#include "binding.h"
#include "driver.h"

API(controller) driver_memory;
API(real) driver_x[CONSTANT(NX)];
API(real) driver_u[CONSTANT(NU)];
#if LINKS_WHOLE_INTERFACE
API(real) driver_y[CONSTANT(NY)];
#endif
#if HAS_TRAJECTORY
API(real) driver_trajectory[CONSTANT(PREVIEW) * CONSTANT(NY)];
#endif
#if HAS_ESTIMATOR
API(real) driver_measured[CONSTANT(NM)];
#else
#define driver_measured driver_x
#endif
#if HAS_LOADS
API(real) driver_d[CONSTANT(ND)];
#endif
volatile uint32_t driver_count;
volatile API(real) driver_scalar; /* its size tells the emulator the precision */

#if HAS_DISTURBANCE_RATIO
/* Through memory, because the register that returns a real depends on the core and the precision. */
__attribute__((noinline)) void driver_read_ratio(void)
{
    driver_scalar = API(disturbance_ratio)(&driver_memory);
}
#endif

int main(void)
{
    API(init)(&driver_memory);
    API(set_budget)(&driver_memory, driver_count);
    (void)API(set_reference)(&driver_memory, driver_x, driver_u);
#if LINKS_WHOLE_INTERFACE
    (void)API_START(&driver_memory, driver_x, driver_u, NULL);
    (void)API(set_target)(&driver_memory, driver_y);
#endif
#if HAS_TRAJECTORY
    (void)API(set_trajectory)(&driver_memory, driver_trajectory, driver_count);
#endif
#if HAS_ESTIMATOR
    (void)API(move_origin)(&driver_memory, driver_x);
    API(estimate)(&driver_memory, driver_x, NULL);
#endif
#if HAS_LOADS
    (void)API(set_load)(&driver_memory, driver_d);
#endif
    for (;;) {
        (void)API(step)(&driver_memory, driver_measured, driver_u);
        driver_count = API(iterations)(&driver_memory);
#if HAS_DISTURBANCE_RATIO
        driver_read_ratio();
#else
        driver_scalar = driver_u[0];
#endif
    }
}
