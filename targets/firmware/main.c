/* Tests the controller, then runs it for a computer that holds the plant. boards/protocol.py is the other end.
 *
 * The host picks a session number and numbers its requests. Only the next number is acted on. A repeated one gets
 * the stored reply again, so the host may retry freely and no step is taken twice. */
#include <stddef.h>

#include "board.h"
#include "frame.h"
#include "settings.h"

#define PROTOCOL_VERSION 1u

#if HAS_TRAJECTORY
#define MOST_ROWS CONSTANT(PREVIEW)
#else
#define MOST_ROWS 1
#endif
#define ROW_SIZE (CONSTANT(NY) * sizeof(API(real)))

enum { HELLO = 1, RESET, STEP, SET_REFERENCE, SET_BUDGET, SET_TARGET, SET_TRAJECTORY, START, START_STATE, START_INPUT };
enum { START_WITH_LOADS = START_INPUT + 1, SET_LOAD, MOVE_ORIGIN, ESTIMATE };
enum { GIVES_STATE = 1, GIVES_INPUT = 2 };
enum { DONE = 0x80, UNKNOWN_SESSION, REFUSED, FAULTED };

typedef struct {
    uint16_t kind; /* a request or a reply, from the lists above */
    uint16_t sequence;
    uint32_t session;
} message_header;

typedef struct {
    uint32_t protocol_version;
    uint32_t design_id;
    uint32_t code_id;
    uint32_t failed_vector; /* of the self-test, from 1; 0 if it passed */
    uint32_t ticks_per_second;
    char name[sizeof DESIGN_NAME];
} identity;

typedef struct {
    uint32_t iterations;
    uint32_t ticks;
    uint32_t status;
    float disturbance_ratio; /* float32 in either precision, which keeps a float64 input aligned */
    API(real) u[CONSTANT(NU)];
} step_result;

#if HAS_LOADS
typedef struct {
    API(real) x[CONSTANT(NX)];
    API(real) u[CONSTANT(NU)];
    API(real) d[CONSTANT(ND)];
    uint32_t given[2]; /* the first says which of x and u count; the second keeps a float64 aligned */
} start_with_loads;
#endif

static struct {
    message_header header;
    union {
        uint32_t budget;
        API(real) values[CONSTANT(NX) + CONSTANT(NU)];
        API(real) measured[STEP_TAKES];
#if HAS_LOADS
        API(real) loads[CONSTANT(ND)];
        start_with_loads start;
#endif
        API(real) rows[MOST_ROWS * CONSTANT(NY)];
    } body;
    uint8_t checksum[FRAME_CHECKSUM_BYTES];
} request;

static struct {
    message_header header; /* session 0 until a host has said hello */
    union {
        identity hello;
        step_result step;
        uint32_t status;
#if HAS_ESTIMATOR
        API(real) estimate[CONSTANT(NX) + CONSTANT(ND)];
#endif
    } body;
} reply;

static uint32_t reply_body_size;
static identity this_board = {PROTOCOL_VERSION, CONSTANT(DESIGN_ID), CODE_CHECKSUM, 0u, 0u, DESIGN_NAME};
static API(controller) controller;

static int passes(const test_vector *vector)
{
    API(real) *const u = reply.body.step.u;
    uint32_t i;

    if ((uint32_t)API(step)(&controller, vector->measured, u) != vector->status) {
        return 0;
    }
    for (i = 0u; i < (uint32_t)CONSTANT(NU); i++) {
        if (!(u[i] >= vector->u_low[i] && u[i] <= vector->u_high[i])) {
            return 0;
        }
    }
    return 1;
}

static uint32_t first_failed_vector(void)
{
    uint32_t i;

    API(init)(&controller);
    API(set_budget)(&controller, TEST_ITERATION_LIMIT);
#if HAS_ESTIMATOR
    (void)API_START(&controller, test_start, NULL, &test_start[CONSTANT(NX)]);
#endif
    for (i = 0u; i < sizeof test_vectors / sizeof test_vectors[0]; i++) {
        if (!passes(&test_vectors[i])) {
            return i + 1u;
        }
    }
    return 0u;
}

/* Returns the size of the request's body. A reply that the line has echoed is no request. */
static uint32_t receive_request(void)
{
    for (;;) {
        const uint32_t size = frame_receive((uint8_t *)&request, sizeof request);

        if (size >= sizeof request.header && request.header.kind < DONE) {
            return size - sizeof request.header;
        }
    }
}

/* Leaves the stored reply as it is. */
static void decline(uint16_t reason)
{
    request.header.kind = reason;
    frame_send((const uint8_t *)&request.header, sizeof request.header);
}

static void run_and_time(step_result *result)
{
    stopwatch_start();
    result->status = (uint32_t)API(step)(&controller, request.body.measured, result->u);
    result->ticks = stopwatch_stop();
    result->iterations = API(iterations)(&controller);
#if HAS_DISTURBANCE_RATIO
    result->disturbance_ratio = (float)API(disturbance_ratio)(&controller);
#else
    result->disturbance_ratio = 0.0f;
#endif
}

/* For the requests whose reply is a status. Returns 0, having done nothing, if this is none of them. */
static int call_for_status(uint32_t body_size)
{
    const uint16_t kind = request.header.kind;
    const API(real) *const values = request.body.values;
    API(status) status;
    if (kind == SET_REFERENCE && body_size == sizeof request.body.values) {
        status = API(set_reference)(&controller, values, &values[CONSTANT(NX)]);
#if HAS_TARGETS
    } else if (kind == SET_TARGET && body_size == ROW_SIZE) {
        status = API(set_target)(&controller, request.body.rows);
    } else if (kind == START && body_size == sizeof request.body.values) {
        status = API_START(&controller, values, &values[CONSTANT(NX)], NULL);
    } else if (kind == START_STATE && body_size == CONSTANT(NX) * sizeof *values) {
        status = API_START(&controller, values, NULL, NULL);
    } else if (kind == START_INPUT && body_size == CONSTANT(NU) * sizeof *values) {
        status = API_START(&controller, NULL, values, NULL);
#endif
#if HAS_TRAJECTORY
    } else if (kind == SET_TRAJECTORY && body_size % ROW_SIZE == 0u) {
        status = API(set_trajectory)(&controller, request.body.rows, body_size / ROW_SIZE);
#endif
#if HAS_LOADS
    } else if (kind == START_WITH_LOADS && body_size == sizeof request.body.start) {
        const start_with_loads *const start = &request.body.start;
        status = API_START(&controller, (start->given[0] & GIVES_STATE) ? start->x : NULL,
                           (start->given[0] & GIVES_INPUT) ? start->u : NULL, start->d);
    } else if (kind == SET_LOAD && body_size == sizeof request.body.loads) {
        status = API(set_load)(&controller, request.body.loads);
#endif
#if HAS_ESTIMATOR
    } else if (kind == MOVE_ORIGIN && body_size == CONSTANT(NX) * sizeof *values) {
        status = API(move_origin)(&controller, values);
#endif
    } else {
        return 0;
    }
    reply.body.status = (uint32_t)status;
    return 1;
}

/* Carries out the request and stores its reply. Returns 0, having done nothing, if it is malformed. */
static int carry_out(uint32_t body_size)
{
    const uint16_t kind = request.header.kind;

    if (kind == HELLO) {
        reply.body.hello = this_board;
        reply_body_size = offsetof(identity, name) + sizeof this_board.name - 1u;
    } else if (this_board.failed_vector != 0u) {
        return 0;
    } else if (kind == RESET && body_size == 0u) {
        API(init)(&controller);
        reply_body_size = 0u;
    } else if (kind == STEP && body_size == sizeof request.body.measured) {
        run_and_time(&reply.body.step);
        reply_body_size = sizeof reply.body.step;
#if HAS_ESTIMATOR
    } else if (kind == ESTIMATE && body_size == 0u) {
        API(estimate)(&controller, reply.body.estimate, &reply.body.estimate[CONSTANT(NX)]);
        reply_body_size = sizeof reply.body.estimate;
#endif
    } else if (call_for_status(body_size)) {
        reply_body_size = sizeof reply.body.status;
    } else if (kind == SET_BUDGET && body_size == sizeof request.body.budget) {
        API(set_budget)(&controller, request.body.budget);
        reply_body_size = 0u;
    } else {
        return 0;
    }
    reply.header = request.header;
    reply.header.kind = DONE;
    return 1;
}

static void serve(uint32_t body_size)
{
    const int known = request.header.session == reply.header.session && reply.header.kind == DONE;
    const uint16_t ahead = (uint16_t)(request.header.sequence - reply.header.sequence);

    if (!known && request.header.kind != HELLO) {
        decline(UNKNOWN_SESSION);
    } else if ((known && ahead == 0u) || ((!known || ahead == 1u) && carry_out(body_size))) {
        frame_send((const uint8_t *)&reply, sizeof reply.header + reply_body_size);
    } else {
        decline(REFUSED);
    }
}

void fault_handler(void)
{
    for (;;) {
        (void)receive_request();
        decline(FAULTED);
    }
}

int main(void)
{
    this_board.ticks_per_second = board_start(SERIAL_BAUD);
    this_board.failed_vector = first_failed_vector();
    API(init)(&controller);
    for (;;) {
        serve(receive_request());
    }
}
