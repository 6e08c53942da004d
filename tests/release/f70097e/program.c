/* A user's firmware: every public name of the generated C, on two controllers of different precisions. */
#include <math.h>
#include <stdio.h>

#include "admm.h"
#include "motor.h"

#if MOTOR_NX != 2 || MOTOR_NU != 1 || MOTOR_HORIZON != 6 || !(MOTOR_DEFAULT_BUDGET > 0) || !defined(MOTOR_DESIGN_ID)
#error "The constants must keep their values, and stay usable by the preprocessor."
#endif

/* With -Werror, these fail to compile if a signature changes. */
static void (*const init)(motor_controller *) = motor_init;
static motor_status (*const step)(motor_controller *, const float *, float *) = motor_step;
static motor_status (*const set_reference)(motor_controller *, const float *, const float *) = motor_set_reference;
static void (*const set_budget)(motor_controller *, uint32_t) = motor_set_budget;
static uint32_t (*const iterations)(const motor_controller *) = motor_iterations;
static motor_status (*const prediction)(motor_controller *, uint32_t, float *, float *) = motor_prediction;

static void show(const char *what, int status, double value)
{
    printf("%s: %d %.9g\n", what, status, value);
}

static void show_step(const char *what, motor_controller *c, const motor_real *x)
{
    motor_real u[MOTOR_NU];
    const motor_status status = step(c, x, u);
    show(what, (int)status, u[0]);
}

static void run_motor(void)
{
    static motor_controller controller;
    const motor_real rest[MOTOR_NX] = {0.0f, 0.0f};
    const motor_real broken[MOTOR_NX] = {NAN, 0.0f};
    const motor_real reverse[MOTOR_NX] = {-0.01f, -50.0f};
    const motor_real reverse_input[MOTOR_NU] = {-2.3f};
    motor_real x[MOTOR_NX];
    motor_real u[MOTOR_NU];

    init(&controller);
    show("prediction before a step", (int)prediction(&controller, 0u, x, u), 0.0);
    show_step("first step", &controller, rest);
    show("it iterated", iterations(&controller) > 0u, 0.0);
    show("last stage", (int)prediction(&controller, MOTOR_HORIZON, x, NULL), 0.0);
    show("beyond the horizon", (int)prediction(&controller, MOTOR_HORIZON + 1u, x, u), 0.0);
    const motor_status planned = prediction(&controller, 1u, x, u);
    show("planned current", (int)planned, x[0]);
    show("planned input", (int)prediction(&controller, 1u, NULL, u), u[0]);

    motor_controller copy = controller;
    set_budget(&copy, 0u);
    show_step("a copy at budget 0", &copy, x);
    show("its iterations", (int)iterations(&copy), 0.0);
    show_step("NaN", &controller, broken);
    show_step("no measurement", &controller, NULL);
    show("no input", (int)step(&controller, rest, NULL), 0.0);
    show("no controller", (int)step(NULL, rest, u), 0.0);
    show("set-point of NaN", (int)set_reference(&controller, broken, reverse_input), 0.0);
    show("new set-point", (int)set_reference(&controller, reverse, reverse_input), 0.0);
    show_step("toward it", &controller, rest);
    init(&controller);
    show_step("after init", &controller, rest);
}

static void run_admm(void)
{
    static admm_controller controller;
    const double start[ADMM_NX] = {6.0, -2.4};
    const admm_real lost[ADMM_NX] = {9.0, 2.4};
    admm_real u[ADMM_NU];

    admm_init(&controller);
    const admm_status status = admm_step(&controller, start, u);
    show("float64 step", (int)status, u[0]);
    show("refused set-point", (int)admm_set_reference(&controller, start, u), 0.0);
    show("the spec's budget", (int)ADMM_DEFAULT_BUDGET, 0.0);
    admm_init(&controller);
    show("outside the domain", (int)admm_step(&controller, lost, u), 0.0);
    show("its input is within the limits", (u[0] >= -1.0) && (u[0] <= 1.4), 0.0);
}

int main(void)
{
    show("OPTIMAL", MOTOR_OPTIMAL, 0.0);
    show("SAFE", MOTOR_SAFE, 0.0);
    show("NO_PLAN", MOTOR_NO_PLAN, 0.0);
    show("BAD_INPUT", MOTOR_BAD_INPUT, 0.0);
    show("BAD_REFERENCE", MOTOR_BAD_REFERENCE, 0.0);
    run_motor();
    run_admm();
    return 0;
}
