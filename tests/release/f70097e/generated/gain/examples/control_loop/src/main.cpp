// A minimal control loop. Replace simulated_plant.h with your own read_state and write_input.
#include <Arduino.h>
#include <given_gain.h>

#include "simulated_plant.h"

static const uint32_t sample_period = 10000UL; // in micros(); the spec has no dt, so put yours here
static const uint32_t print_period = 100; // in millis(): a line per sample might fill the port and delay the loop

static given_gain_controller controller;
static uint32_t last_sample;
static uint32_t last_print;
static uint32_t faults;   // steps after which the limits on the states were not assured
static uint32_t overruns; // steps that ended too late: lower the budget with given_gain_set_budget, or use a faster chip

void setup()
{
    Serial.begin(115200);
    given_gain_init(&controller);
    last_sample = micros();
}

void loop()
{
    if (micros() - last_sample < sample_period) {
        return;
    }
    last_sample += sample_period;

    given_gain_real x[GIVEN_GAIN_NX];
    given_gain_real u[GIVEN_GAIN_NU];
    read_state(x);
    const given_gain_status status = given_gain_step(&controller, x, u);
    write_input(u);

    if (status != GIVEN_GAIN_OPTIMAL && status != GIVEN_GAIN_SAFE) {
        ++faults;
    }
    if (micros() - last_sample >= sample_period) {
        ++overruns;
        last_sample = micros(); // and no burst of steps to catch up
    }
    if (millis() - last_print >= print_period) {
        last_print = millis();
        Serial.print("x0:");
        Serial.print(x[0], 4);
        Serial.print(" u0:");
        Serial.print(u[0], 4);
        Serial.print(" faults:");
        Serial.print(faults);
        Serial.print(" overruns:");
        Serial.println(overruns);
    }
}
