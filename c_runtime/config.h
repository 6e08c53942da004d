/* A stand-in for what the generator writes for each design, so that every file here compiles alone, for editors and
 * clang-tidy. No controller contains it. The sizes are a sample design's, and -D turns any switch the other way.
 *
 * Made from generator/tubegen/codegen/declarations by `TUBEGEN_SAVE=1 pytest tests/codegen`. Do not edit it.
 */
#ifndef TUBEGEN_CONFIG_H
#define TUBEGEN_CONFIG_H

#include <float.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* clang-format off */

typedef float real;
typedef enum { OPTIMAL, SAFE, NO_PLAN, BAD_INPUT, BAD_REFERENCE, SETTLING } status;

#if defined(TUBEGEN_EXPLICIT_AIM_H) || defined(TUBEGEN_EXPLICIT_LAW_H) || defined(TUBEGEN_EXPLICIT_STEP_H)
#undef METHOD_EXPLICIT
#define METHOD_EXPLICIT 1 /* for those files alone */
#endif

#define BUDGET 100u
#define REAL_MAX FLT_MAX
#define REAL_ABS __builtin_fabsf

#ifndef SINGLE_PRECISION
#define SINGLE_PRECISION 1
#endif
#ifndef MAY_USE_HELIUM
#define MAY_USE_HELIUM 1                     /* enough states to fill a vector register */
#endif
#ifndef TRACKING
#define TRACKING 1                           /* theta is a decision variable */
#endif
#ifndef SEEKS_EASY_PLAN
#define SEEKS_EASY_PLAN 1                    /* a first plan has a simpler cost */
#endif
#ifndef HAS_FIXED_SET_POINT
#define HAS_FIXED_SET_POINT 0
#endif
#ifndef HAS_SURPRISE
#define HAS_SURPRISE 1                       /* W, and exact states */
#endif
#ifndef HAS_OFF_CENTRE_DISTURBANCE
#define HAS_OFF_CENTRE_DISTURBANCE 0
#endif
#ifndef HAS_SKEWED_DISTURBANCE
#define HAS_SKEWED_DISTURBANCE 0             /* W is no box */
#endif
#ifndef HAS_RANGES
#define HAS_RANGES 1                         /* the guarantee rests on ranges that no limit proves */
#endif
#ifndef HAS_TRAVEL
#define HAS_TRAVEL 1                         /* the origin follows the plant along directions of rest */
#endif
#ifndef HAS_FREE_DIRECTIONS
#define HAS_FREE_DIRECTIONS 1                /* some that no limit sees */
#endif
#ifndef MAY_SLIDE_AWAY
#define MAY_SLIDE_AWAY 0                     /* and theta is not the solver's to choose */
#endif
#ifndef HAS_RAILS
#define HAS_RAILS 1                          /* some with a far limit */
#endif
#ifndef HAS_SINGLE_DIRECTIONS
#define HAS_SINGLE_DIRECTIONS 1              /* some of one state */
#endif
#ifndef HAS_SHARED_DIRECTIONS
#define HAS_SHARED_DIRECTIONS 0              /* some of several */
#endif
#ifndef HAS_LEAN
#define HAS_LEAN 1                           /* the cost can aim at a set-point within the margins */
#endif
#ifndef HAS_SEVERAL_AIMS
#define HAS_SEVERAL_AIMS 1                   /* the set-point has more than one coordinate */
#endif
#ifndef HAS_STABLE_PLANT
#define HAS_STABLE_PLANT 1                   /* every mode decays */
#endif
#ifndef HAS_PLANT_TERMS
#define HAS_PLANT_TERMS 1                    /* A and B are stored without their zeros */
#endif
#ifndef HAS_LARGE_PLANT
#define HAS_LARGE_PLANT 0                    /* far more numbers than registers */
#endif
#ifndef HAS_SEVERAL_INPUTS
#define HAS_SEVERAL_INPUTS 1
#endif
#ifndef HAS_INPUT_ROWS
#define HAS_INPUT_ROWS 1                     /* Au */
#endif
#ifndef HAS_STATE_ROWS
#define HAS_STATE_ROWS 1                     /* Ax */
#endif
#ifndef HAS_MIXED_ROWS
#define HAS_MIXED_ROWS 0                     /* on an input and the state that it meets: steps, and outputs with D */
#endif
#ifndef HAS_STAGE_ROWS
#define HAS_STAGE_ROWS 1
#endif
#ifndef HAS_FIXED_STAGES
#define HAS_FIXED_STAGES 1                   /* a control horizon */
#endif
#ifndef HAS_TAIL
#define HAS_TAIL 1                           /* something lies between the free stages and e */
#endif
#ifndef HAS_EQUALITY
#define HAS_EQUALITY 0
#endif
#ifndef HAS_ELLIPSOID
#define HAS_ELLIPSOID 1
#endif
#ifndef HAS_TERMINAL_CHECK
#define HAS_TERMINAL_CHECK 1                 /* a terminal condition that is not just bounds */
#endif
#ifndef HAS_TERMINAL_COST
#define HAS_TERMINAL_COST 0                  /* P is not the LQR's */
#endif
#ifndef HAS_SCHUR_TERM
#define HAS_SCHUR_TERM 0                     /* that, or the equality */
#endif
#ifndef HAS_TERMINAL_COLUMNS
#define HAS_TERMINAL_COLUMNS 0               /* that term, in the active set's factors */
#endif
#ifndef HAS_TERMINAL_ROWS
#define HAS_TERMINAL_ROWS 1                  /* rows on (e, theta) */
#endif
#ifndef HAS_TERMINAL_FACES
#define HAS_TERMINAL_FACES 0                 /* all of them plain inequalities */
#endif
#ifndef HAS_ROWS
#define HAS_ROWS 1
#endif
#ifndef METHOD_ACTIVE_SET
#define METHOD_ACTIVE_SET 0
#endif
#ifndef METHOD_ADMM
#define METHOD_ADMM 0
#endif
#ifndef METHOD_ACTIVE_SET_THEN_ADMM
#define METHOD_ACTIVE_SET_THEN_ADMM 1
#endif
#ifndef METHOD_EXPLICIT
#define METHOD_EXPLICIT 0
#endif
#ifndef HAS_ACTIVE_SET
#define HAS_ACTIVE_SET 1
#endif
#ifndef HAS_FEW_PLACES
#define HAS_FEW_PLACES 0                     /* the relaxed problem can fill them */
#endif
#ifndef HAS_IMPULSES
#define HAS_IMPULSES 0
#endif
#ifndef RELAXES_BY_IMPULSES
#define RELAXES_BY_IMPULSES 0                /* ADMM brings a backward pass */
#endif
#ifndef HAS_DUAL_HESSIAN
#define HAS_DUAL_HESSIAN 0                   /* as a table */
#endif
#ifndef SCANS_LAZILY
#define SCANS_LAZILY 0                       /* the terminal rows wait until the stages meet their bounds */
#endif
#ifndef HAS_SQP
#define HAS_SQP 1
#endif
#ifndef HAS_ADMM
#define HAS_ADMM 1
#endif
#ifndef HAS_ADAPTIVE_RHO
#define HAS_ADAPTIVE_RHO 1
#endif
#ifndef HAS_LINEAR_LAW
#define HAS_LINEAR_LAW 1
#endif
#ifndef HAS_LINEAR_REGION_FACES
#define HAS_LINEAR_REGION_FACES 1
#endif
#ifndef HAS_SENT_INPUTS
#define HAS_SENT_INPUTS 0                    /* the controller remembers inputs that it has written */
#endif
#ifndef HAS_SEVERAL_SENT
#define HAS_SEVERAL_SENT 0                   /* of more than one sample */
#endif
#ifndef HAS_MEMORY
#define HAS_MEMORY 0                         /* some of them are part of the state */
#endif
#ifndef HAS_DELAY
#define HAS_DELAY 0                          /* one that all inputs have */
#endif
#ifndef HAS_STEP_LIMITS
#define HAS_STEP_LIMITS 0
#endif
#ifndef HAS_STEP_WEIGHT
#define HAS_STEP_WEIGHT 0                    /* R_du */
#endif
#ifndef HAS_SOFT_LIMITS
#define HAS_SOFT_LIMITS 0
#endif
#ifndef HAS_SEVERAL_SOFT
#define HAS_SEVERAL_SOFT 0                   /* on more than one signal */
#endif
#ifndef HAS_SOFT_TAIL
#define HAS_SOFT_TAIL 0                      /* also beyond the horizon */
#endif
#ifndef HAS_SOFT_PLACES
#define HAS_SOFT_PLACES 0                    /* in the active set */
#endif
#ifndef HAS_PREVIEW
#define HAS_PREVIEW 0                        /* the set-point may be a trajectory */
#endif
#ifndef HAS_SPARE_INPUTS
#define HAS_SPARE_INPUTS 0                   /* more than the outputs need */
#endif
#ifndef HAS_ESTIMATOR
#define HAS_ESTIMATOR 0                      /* the spec has sensors or loads */
#endif
#ifndef HAS_WATCH
#define HAS_WATCH 0                          /* and bounds on them */
#endif
#ifndef KEEPS_SAFE_PLANS
#define KEEPS_SAFE_PLANS 0                   /* and a guarantee */
#endif
#ifndef HAS_SENSOR_FEEDTHROUGH
#define HAS_SENSOR_FEEDTHROUGH 0
#endif
#ifndef HAS_OUTAGE_GAINS
#define HAS_OUTAGE_GAINS 0                   /* for a reading that stays away */
#endif
#ifndef HAS_LOADS
#define HAS_LOADS 0
#endif
#ifndef HAS_DROOP
#define HAS_DROOP 0                          /* the set-point moves with them */
#endif
#ifndef HAS_MEASURED_LOADS
#define HAS_MEASURED_LOADS 0
#endif

#define NX 5u                                /* states */
#define PLANT_STATES 5u                      /* the plant's own */
#define NU 2u                                /* inputs */
#define NTHETA 2u                            /* coordinates of a steady state */
#define HORIZON 10u                          /* N */
#define FREE_STAGES 3u                       /* the control horizon: from here on v = 0 */
#define PLANT_TERMS 35u                      /* nonzeros of A and B */
#define INPUT_ROWS 1u                        /* of Au */
#define STATE_ROWS 2u                        /* of Ax, and outputs without D */
#define MIXED_ROWS 0u                        /* steps, then outputs with D */
#define STEP_ROWS 0u                         /* inputs with a limit on their steps */
#define MIXED_AT (NU + NX + INPUT_ROWS + STATE_ROWS) /* where a stage holds those */
#define STAGE_SIZE 10u                       /* entries of z per stage */
#define STAGES_END (HORIZON * STAGE_SIZE)
#define TERMINAL_ROWS 20u
#define TERMINAL_COLUMNS (NX + NTHETA)
#define STEADY_ROWS 15u                      /* the first terminal rows, which are on theta alone */
#define CONSTRAINTS (STAGES_END + TERMINAL_ROWS) /* entries with bounds */
#define XN_AT ((STAGES_END - STAGE_SIZE) + NU) /* where z holds x[N] */
#define BALL_AT (CONSTRAINTS - NX)           /* the last terminal rows: p = shape e */
#define THETA_AT CONSTRAINTS
#define X0_AT (THETA_AT + NTHETA)
#define PLAN_SIZE 128u                       /* X0_AT + NX, rounded up to a multiple of 4 */
#define MAX_ACTIVE 22u                       /* places in the working set */
#define DEGREES_OF_FREEDOM 8u                /* the most constraints that can be independent */
#define TANGENTS 15u                         /* the ball's tangent rows */
#define MAX_SQP_PASSES 24u                   /* before ADMM takes over */
#define MAX_STALLS 6u                        /* stalled iterations in a row that are taken for infeasibility */
#define REFINEMENT_PASSES 3u
#define LEAP_STAGES 4u                       /* that closed_loop_leap covers */
#define LINEAR_REGION_FACES 5u
#define ROOT_PASSES 7u
#define ZERO 0.0f
#define HALF 0.5f
#define ONE 1.0f
#define TINY 1e-20f
#define MAX_DEVIATION 1000000.0f             /* no plan is sought from farther away */
#define UNLIMITED 1e+18f                     /* stands for infinity */
#define LIMIT_TOLERANCE 1.9e-06f             /* a feasible plan may be this far beyond a bound */
#define ROW_ROUNDING 6e-07f                  /* the relative error of a row of Au */
#define ROW_AIM 1.8e-06f                     /* what a repaired input leaves for that */
#define FINE_TOLERANCE 1.2e-07f              /* what the active-set method tries for first */
#define NEAR_MISS 0.02f                      /* a candidate this far beyond its bounds is still the best effort */
#define STALLED_VIOLATION 0.001f             /* a smaller violation that stays may be rounding */
#define PIVOT_RESOLUTION 4.8e-07f            /* a smaller relative pivot is rounding noise */
#define DIRECTION_RESOLUTION 1.5e-05f        /* so is a smaller entry of G's null vector */
#define DUAL_RESOLUTION 4.8e-07f             /* so is a smaller share of ADMM's t */
#define BALL_RESOLUTION 9.5e-07f             /* a smaller relative residual ends the SQP */
#define COARSE_BALL_RESOLUTION 6.1e-05f      /* the same, where rounding keeps it from getting that small */
#define STEADY_RESOLUTION 3.2e-06f           /* closer set-points count as the same */
#define STEADY_TOLERANCE 0.0001f             /* a set-point may be this far from a steady state */
#define MAX_REFERENCE_DISTANCE 16.0f         /* of theta_r from the kept plan's theta */
#define MAX_SHORTFALL 100000.0f              /* of a trajectory's end, beyond the admissible steady states */
#define NEARBY_SHARE 0.95f                   /* of the room, the most that a first plan's theta_r takes */
#define SCHUR_SIGN 1.0f                      /* -1 where P is less than P_lqr */
#define MAX_RADIUS 1.0f                      /* r of the terminal ball */
#define MIN_RADIUS 0.0041f                   /* no smaller ball is invariant */
#define NY 5u                                /* outputs */
#define PREVIEW_ROWS 11u                     /* of a trajectory that are read */
#define SPARE_DIRECTIONS 1u                  /* changes of steady state that move no output */
#define SPARE_LIMITS 1u                      /* the limits that those can keep */
#define SPARE_PASSES 16u                     /* over those limits */
#define DELAY 0u                             /* samples that every input takes to act */
#define SENT_SAMPLES 1u                      /* inputs that are remembered */
#define STEP_ROUNDING 2.4e-07f               /* the relative error of a step's end */
#define SURPRISE_BOUNDS 5u                   /* directions of the disturbance ratio, the states first */
#define RELATIVE_ROUNDING 1.1e-06f           /* of a surprise, per unit of its terms */
#define MAX_RATIO 1000000.0f                 /* the disturbance ratio is held here */
#define RANGES 2u                            /* inputs and states whose range is checked */
#define CLEAR_SHARE 0.94f                    /* of the states' room, what no margin comes near */
#define ADMISSIBLE_ROWS 5u                   /* limits on the steady state of a plan */
#define LEAN_PASSES 16u                      /* over those rows */
#define LEANS 5u                             /* the rows that have a lean */
#define LEAN_SIZE 18u                        /* x[0], theta, e, and v for the free stages */
#define PENALTY_ROWS 1u                      /* of F_r */
#define SMALL_EXCESS_COST 120.0f             /* that of 2% of a room, at one stage */
#define RELAXED_TOLERANCE 0.0005f            /* on the relaxed problem's KKT conditions */
#define PRICE_CUT 0.062f                     /* the factor on the prices for a second try */
#define SURE_STAGES 10u                      /* a horizon that cannot fill the working set */
#define SOLVER_BUDGET 20000u                 /* enough for the true problem at nearly every step */
#define RELAXED_BUDGET 952u                  /* the most iterations in two solves of the relaxed problem */
#define FIRST_TURN 44u                       /* the iterations that the true problem gets at first */
#define BORDER (NX + NTHETA)                 /* unknowns that border ADMM's banded system */
#define BORDER_RESIDUALS (NX + NTHETA + NU + NX) /* what they are linear in */
#define ADMM_TOLERANCE 2e-06f                /* on z - s */
#define ADMM_BACKOFF 0.0f
#define RELAXATION 1.7f                      /* alpha */
#define RHO_LEVELS 5u                        /* sets of penalties */
#define RHO_RATIO 4.0f                       /* from one set to the next */
#define RHO_INTERVAL 64u                     /* iterations between changes */
#define LOW_BALANCE 1.5f                     /* rho falls below this ratio of primal to dual residual */
#define HIGH_BALANCE 24.0f                   /* and rises above this one */
#define SMALL_DUAL 0.12f                     /* rho falls below this size of d */
#define LARGE_DUAL 1.0f                      /* and rises only above this one */
#define COARSE_DUAL 8.0f                     /* and it rises to keep d below this one */
#define DIVERGED_DUAL 510.0f                 /* a larger d with a stalled residual is taken for infeasibility */
#define STALLED_CHANGE 0.001f                /* a residual that changes by less than this share has stalled */
#define TRAVEL_DIRECTIONS 3u                 /* directions of rest along which the origin moves */
#define FREE_DIRECTIONS 2u                   /* those that no limit sees */
#define SINGLE_DIRECTIONS 2u                 /* those of one state */
#define MAX_STRAY 0.25f                      /* of a pivot, before the origin follows */
#define READING_SPACING 1.5e-07f             /* a refined reading may differ from the given one by this share */
#define SLIDE_PRICE 1000.0f                  /* times the cost-to-go of that distance */
#define SOFT_SIGNALS 2u                      /* states and outputs with soft limits */
#define SOFT_LIMITS 44u                      /* their entries of z */
#define SOFT_TAIL_AT 210u                    /* terminal rows: those signals after the horizon, and at rest */
#define SOFT_TAIL_ROWS 18u
#define CROSSED_PRICE 0.031f                 /* the factor on the price of a limit that x is beyond already */
#define NM 2u                                /* values that a step takes */
#define ND 2u                                /* loads */
#define READINGS 3u                          /* those values, then any measured loads */
#define ESTIMATES 4u                         /* the plant's own states, then any loads */
#define SURPRISES 5u                         /* the readings, then any loads */
#define FIRST_GAINS 4u                       /* steps after init with a gain of their own */
#define OUTAGE_GAINS 1u                      /* readings with a gain for while they are missing */
#define PROBATION 243u                       /* steps without a surprise that settle any estimate */
#define CONTRACTION 0.97f                    /* of the doubt, in each step */
#define FIRST_DOUBT 430.0f                   /* once the first gains have been used */
#define UNKNOWN_LOAD_DOUBT 280.0f            /* after a start that does not give the loads */
#define MOST_DOUBT 3200.0f                   /* beyond it a probation is over sooner */
#define COVERED_LOAD 1.0f                    /* the most that the bounds are for */
/* of their bounds: innovations may be this large after a reading was left out */
#define OUTLIER_FIT 1.5f
#define FRAME_RESOLUTION 9.5e-07f            /* what a move of the origin may miss a free direction by */
#define PARAMETERS 3u                        /* of the table */
#define DECIDING 2u                          /* the first ones, which decide whether there is a plan */
#define AIM_AT 2u                            /* where those of the set-point begin */
#define STEADY_FACES 2u                      /* limits on the steady state of a plan */
#define DOMAIN_NODES 11u                     /* of the tree that tests for the domain */
#define DOMAIN_DEPTH 5u                      /* the most nodes on a path through it */
#define AIMS 3u                              /* trees for the domain: the set-point's own, then any leans' */
#define LAW_NODES 188u                       /* of those trees, and of the one for outside the domain */
#define LAW_DEPTH 10u                        /* the most nodes on a path through one */
#define LAWS 63u
#define OPTIMAL_LAWS 59u                     /* the first ones */

/* The steady state that the design is made around, in the user's units */
extern const real state_origin[NX];
extern const real input_origin[NU];                      /* Its input */
extern const real state_scale[NX];                       /* The user's units in one scaled unit */
extern const real input_scale[NU];                       /* The same for the inputs */
extern const real state_inverse_scale[NX];               /* 1 / state_scale */
extern const real input_inverse_scale[NU];               /* 1 / input_scale */
extern const real input_min[NU];                         /* u_min in the user's units, rounded up */
extern const real input_max[NU];                         /* u_max, rounded down */
extern const real input_row_limits[INPUT_ROWS];          /* bu - Au input_origin, scaled and rounded down */
extern const real input_row_backoff[INPUT_ROWS];         /* What rounding an input near the origin adds to a row */
extern const real input_anchor[NU];                      /* An input well inside every row, in the user's units */
extern const real plant_terms[PLANT_TERMS];              /* The numbers of [A B] that are not zero, row by row */
extern const real adjoint_terms[PLANT_TERMS];            /* The same, column by column */
extern const real plant_a[NX * NX];                      /* A */
extern const real plant_b[NX * NU];                      /* B */
extern const real plant_a_transposed[NX * NX];           /* A' */
extern const real plant_b_transposed[NU * NX];           /* B' */
extern const real input_rows[INPUT_ROWS * NU];           /* Au */
extern const real input_rows_transposed[NU * INPUT_ROWS]; /* Au' */
extern const real state_rows_transposed[NX * STATE_ROWS]; /* Ax' */
extern const real state_rows[STATE_ROWS * NX];           /* Ax */
extern const real terminal_rows[TERMINAL_ROWS * TERMINAL_COLUMNS]; /* X_f: rows on e, and with tracking on theta */
/* X and U less the tube, rounded up. A line per stage, then any terminal rows */
extern const real lower_bounds[CONSTRAINTS];
extern const real upper_bounds[CONSTRAINTS];             /* The same, rounded down */
extern const real ellipsoid_support[STEADY_ROWS];        /* Per steady row, what a unit of r adds */
extern const real terminal_tolerance[NX];                /* A feasible plan may miss e = 0 by this */
/* 1 / the residual of the dynamics that a feasible plan may have */
extern const real residual_weight[NX];
extern const real disturbance_bound[NX];                 /* A box around W and the rounding errors */
extern const real response_feedforward[HORIZON * NU * NX]; /* Phi_u(k) - K_lqr Phi_x(k): v[k] per unit of w */
extern const real terminal_gain[NU * NX];                /* K_t */
extern const real steady_states[NX * NTHETA];            /* Mx: xs = Mx theta */
extern const real steady_inputs[NU * NTHETA];            /* Mu: us = Mu theta */
extern const real steady_projection[NTHETA * (NU + NX)]; /* The theta nearest to (u, x), under R and Q */
extern const real nearest_steady_gain[NTHETA * NX];      /* The theta nearest to x, under P_lqr */
extern const real initial_set_point[NTHETA];             /* The spec's set-point, as theta */
extern const real initial_wanted_point[NU + NX];         /* The spec's set-point, as (u, x) */
extern const real steady_lower[STAGE_SIZE];              /* The tightest lower bound of each entry of a stage */
extern const real steady_upper[STAGE_SIZE];              /* The tightest upper bound */
extern const real lqr_gain[NU * NX];                     /* K_lqr, from the Riccati equation for Q and R */
extern const real lqr_gain_transposed[NX * NU];          /* K_lqr' */
extern const real input_hessian[NU * NU];                /* Hv = R + B' P_lqr B */
extern const real input_hessian_inverse[NU * NU];        /* Hv^-1 */
extern const real no_feedforward[NU * NU];               /* In place of Hv^-1 beyond the control horizon */
extern const real steady_bias[NU * NTHETA];              /* Mu - K_lqr Mx, which gives b from theta */
extern const real theta_hessian[NTHETA * NTHETA];        /* Htheta = Mx' P_lqr Mx + T */
extern const real theta_hessian_inverse[NTHETA * NTHETA]; /* Htheta^-1 */
extern const real theta_gain[NTHETA * NX];               /* Htheta^-1 Mx' P_lqr */
extern const real terminal_multiplier_gain[NX * NX];     /* -SCHUR_SIGN F'F (A + B K_lqr)^N */
extern const real theta_coupling[(NU + NX) * NTHETA];    /* (R Mu, Q Mx): f on a stage per theta */
extern const real terminal_columns[CONSTRAINTS * NX];    /* F E H^-1 C', a row for each constraint */
extern const real signal_weights[STAGE_SIZE];            /* A multiple of G[i][i]^(-1/2) at a usual stage */
extern const real terminal_weights[TERMINAL_ROWS];       /* The same for each terminal row */
extern const unsigned char saturates[STAGE_SIZE];        /* 1 for a signal that an input moves at once */
extern const unsigned char is_moved_firmly[STAGE_SIZE];  /* 1 for one that it moves far, in a sample */
extern const real closed_loop_leap[NX * NX];             /* (A + B K_lqr)^LEAP_STAGES */
extern const real linear_law_gain[NU * NX];              /* The unconstrained optimum's u[0] per unit of d */
extern const real linear_region_shape[NX * NX];          /* The ellipsoid of the linear law's region */
extern const real linear_region_faces[LINEAR_REGION_FACES * NX]; /* The faces that cut it */
extern const real stage_rho[RHO_LEVELS * STAGE_SIZE];    /* rho, per level and entry of a stage */
extern const real terminal_rho[RHO_LEVELS];              /* rho of the terminal rows */
extern const real admm_gains[RHO_LEVELS * NU * NX];      /* The Riccati gain with each level's rho added to Q and R */
extern const real admm_gains_transposed[RHO_LEVELS * NX * NU]; /* Their transposes */
extern const real admm_hessian_inverses[RHO_LEVELS * NU * NU]; /* Hv^-1, likewise */
extern const real admm_borders[RHO_LEVELS * BORDER * BORDER_RESIDUALS]; /* The inverse Schur complements */
extern const real true_lower[STAGE_SIZE];                /* X and U themselves, for each entry of a stage */
extern const real true_upper[STAGE_SIZE];                /* Their upper limits */
extern const real priced_lower[STAGE_SIZE];              /* true_lower, with the soft limits */
extern const real priced_upper[STAGE_SIZE];              /* true_upper, likewise */
extern const real excess_prices[2u * STAGE_SIZE];        /* Of a unit beyond each lower limit, then each upper one */
extern const real terminal_penalty[PENALTY_ROWS * NX];   /* F_r, of the relaxed problem */
/* A bit for each entry of [A B], row by row and lowest first: set if plant_terms holds it */
extern const uint_least8_t plant_pattern[((NX * (NX + NU)) + 7u) / 8u];
extern const real disturbance_centre[NX];                /* The centre of W */
extern const real surprise_directions[(SURPRISE_BOUNDS - NX) * NX]; /* Normals of W's span and faces */
extern const real surprise_bounds[SURPRISE_BOUNDS];      /* W's support about its centre, and the origin's rounding */
extern const uint16_t ranged_signals[RANGES];            /* Entries of (u, x) whose range is checked */
extern const real inverse_ranges[RANGES];                /* 1 / those ranges */
extern const real state_lower[STAGE_SIZE];               /* X, per entry of a stage */
extern const real state_upper[STAGE_SIZE];               /* Its upper limits */
extern const real admissible_rows[ADMISSIBLE_ROWS * NTHETA]; /* The limits on a plan's theta */
extern const real admissible_bounds[ADMISSIBLE_ROWS];    /* Their upper bounds */
extern const real admissible_moves[ADMISSIBLE_ROWS * NTHETA]; /* The cheapest theta that adds 1 to each */
extern const real leans[LEANS * LEAN_SIZE];              /* For the first of those rows, per unit of excess */
extern const real lean_reaches[LEANS];                   /* The most excess that the plant can rest at */
extern const real initial_target[NY];                    /* The outputs at the spec's set-point, in the user's units */
extern const real initial_steady_state[(NU + PLANT_STATES)]; /* That set-point, as (u, x) */
extern const real target_gain[(NU + PLANT_STATES) * NY]; /* Its change per unit of the outputs */
extern const real target_thetas[NTHETA * NY];            /* The same, as theta */
extern const real steady_weight[NTHETA * NTHETA];        /* Mx' Q Mx + Mu' R Mu */
extern const real spare_moves[(NU + PLANT_STATES) * SPARE_DIRECTIONS]; /* The change of (u, x) per unit of s */
extern const real spare_rows[SPARE_LIMITS * SPARE_DIRECTIONS]; /* Limits on s, of length 1 */
extern const real spare_loads[SPARE_LIMITS * NY];        /* What a unit of the outputs adds to each */
extern const real spare_room[SPARE_LIMITS];              /* Their room at the spec's set-point */
extern const real mixed_input_rows[MIXED_ROWS * NU];     /* The steps and the outputs with D: their part in u[k] */
extern const real mixed_state_rows[MIXED_ROWS * NX];     /* Their part in x[k] */
extern const real mixed_input_rows_transposed[NU * MIXED_ROWS]; /* The transpose of the first */
extern const real mixed_state_rows_transposed[NX * MIXED_ROWS]; /* That of the second */
extern const real step_min[NU];                          /* du_min in the user's units, less its rounding */
extern const real step_max[NU];                          /* du_max, likewise */
extern const real initial_input[NU];                     /* The input before the start, in the user's units */
extern const uint32_t memory_places[NX - PLANT_STATES];  /* Where c->sent has each earlier input of x */
extern const real memory_reach[NX - PLANT_STATES];       /* How far out the rounding margins let each be */
extern const real pending_lower[DELAY * STAGE_SIZE];     /* X less the tube, for each sample of the delay */
extern const real pending_upper[DELAY * STAGE_SIZE];     /* The same, from above. Ranges stand in for absent limits */
extern const real extra_terminal_cost[NX * NX];          /* P - P_lqr */
extern const real schur_root[NX * NX];                   /* F */
extern const real feedforward_scale[NU * NU];            /* Hv^(-1/2), symmetric */
extern const real impulse_response[STAGE_SIZE * HORIZON * NU]; /* The last stage's rows of C */
/* G for every constraint: its lower triangle, row by row */
extern const real dual_hessian[(CONSTRAINTS * (CONSTRAINTS + 1u)) / 2u];
extern const uint16_t travel_pivots[TRAVEL_DIRECTIONS];  /* The state that measures each direction */
extern const real travel_directions[TRAVEL_DIRECTIONS * NX]; /* The directions of rest, each 1 at its pivot */
extern const real travel_thetas[TRAVEL_DIRECTIONS * NTHETA]; /* The same, as theta */
extern const real travel_in_user_units[TRAVEL_DIRECTIONS * NX]; /* Likewise 1 at it */
extern const real slide_gain[FREE_DIRECTIONS * NX];      /* How far w slides a plan along each free direction */
extern const real window_centres[TRAVEL_DIRECTIONS];     /* Where the origin keeps each pivot, in the user's units */
extern const real lowest_origins[TRAVEL_DIRECTIONS];     /* Where each pivot's origin stops, rounded up */
extern const real highest_origins[TRAVEL_DIRECTIONS];    /* Where it stops above, rounded down */
extern const uint16_t single_states[SINGLE_DIRECTIONS];  /* Directions by themselves */
extern const real least_pushes[SINGLE_DIRECTIONS];       /* W's extent there, with rounding */
extern const real most_pushes[SINGLE_DIRECTIONS];        /* Its upper end */
extern const real initial_given_point[NU + NX];          /* The spec's set-point, as (u, x) in the user's units */
extern const uint32_t soft_places[SOFT_LIMITS];          /* Entries of z with soft bounds */
extern const real soft_prices[STAGE_SIZE];               /* Of a unit of excess, per entry of a stage. 0: hard */
extern const uint16_t tail_signals[SOFT_TAIL_ROWS];      /* Each row's entry */
extern const real tail_factors[SOFT_TAIL_ROWS];          /* The factor on that entry's price */
extern const real met_lower[STAGE_SIZE];                 /* The soft limits on x itself */
extern const real met_upper[STAGE_SIZE];                 /* Their upper ones */
extern const real steady_soft_lower[STAGE_SIZE];         /* The tightest soft lower bound of each entry of a stage */
extern const real steady_soft_upper[STAGE_SIZE];         /* The tightest soft upper bound */
extern const real sensor_rows[NM * PLANT_STATES];        /* From x to the readings, in the user's units */
extern const real sensor_input_rows[NM * NU];            /* From the input that acted before */
extern const uint32_t acted_places[NU];                  /* Where c->sent has that input */
extern const real readings_at_origin[NM];                /* The readings there, without the states that travel */
extern const real travelling_readings[NM * PLANT_STATES]; /* What those add, per unit of the user's */
/* L: the stationary gain, the first ones, and those for an outage */
extern const real estimator_gains[(1u + FIRST_GAINS + OUTAGE_GAINS) * ESTIMATES * READINGS];
extern const uint16_t outage_gain_of[READINGS];          /* Which of those each reading's outage takes */
extern const uint16_t outage_patience[READINGS];         /* After how many steps */
extern const real first_guess[NX];                       /* The estimate after init */
extern const real wild_innovations[NM];                  /* No state within several ranges explains a larger one */
extern const real estimate_sizes[NU + PLANT_STATES];     /* Rounding is allowed for up to this (u, x) */
extern const real innovation_centres[READINGS];          /* The middle of each innovation's bounds */
extern const real innovation_bounds[READINGS];           /* How far from that it can be */
extern const real innovation_growth[READINGS];           /* What a unit of doubt adds to that */
extern const real missed_doubt[READINGS];                /* Per unit of an innovation that is withheld */
/* X and U, widened by what the estimate's error can add to a plan */
extern const real outer_lower[STAGE_SIZE];
extern const real outer_upper[STAGE_SIZE];               /* The same, from above. Ranges stand in for absent limits */
extern const real load_middles[ND];                      /* The middle of each load's range, in the user's units */
extern const real load_scale[ND];                        /* Half its width */
extern const real load_inverse_scale[ND];                /* 1 / load_scale */
extern const uint16_t measured_loads[READINGS - NM];     /* Which are given */
extern const real load_effects[PLANT_STATES * ND];       /* E */
extern const real load_shifts[STAGE_SIZE * ND];          /* S, for each entry of a stage */
extern const real load_moves[ND * (NU + PLANT_STATES)];  /* The (u, x) that holds the outputs against each */
extern const real load_droop[(NU + NX) * ND];            /* That less S, by which the set-point moves */
extern const real load_of_steady_state[ND * (NU + PLANT_STATES)]; /* Its left inverse */
extern const real load_bounds[ND];                       /* The most that each load's estimate can be */
extern const real load_doubt[ND];                        /* Per unit of a change of that estimate */
extern const real near_lower[STAGES_END];                /* As lower_bounds, for z plus its shift */
extern const real near_upper[STAGES_END];                /* As upper_bounds, likewise */
extern const real table_extents[PARAMETERS];             /* How far each parameter extends either way */
extern const real inverse_extents[NX];                   /* 1 / those of x */
extern const real set_point_reach[NU + NX];              /* A set-point is held within this */
extern const real steady_faces[STEADY_FACES * NTHETA];   /* Admissible: each row times theta <= 1 */
/* Where the plant makes for without a plan, for any other theta */
extern const real home_range[2u];
extern const real lean_starts[AIMS - 1u];                /* The theta at which each lean begins */
extern const real lean_rates[AIMS - 1u];                 /* Its amount per unit of theta */
extern const real lean_ends[AIMS - 1u];                  /* Beyond this amount the set-point is past a state's limit */
extern const real domain_planes[DOMAIN_NODES * DECIDING]; /* A plane for each node of the domain's tree */
/* DOMAIN_NODES is the leaf for inside, and the next for outside */
extern const uint16_t domain_children[DOMAIN_NODES * 2u];
extern const uint16_t law_roots[AIMS + 1u];              /* Of each aim's tree, then of that for outside the domain */
extern const real law_planes[LAW_NODES * PARAMETERS];    /* A plane for each node of those */
extern const uint16_t law_children[LAW_NODES * 2u];      /* LAW_NODES + i is the leaf with law i */
extern const real laws[LAWS * NU * (PARAMETERS + 1u)];   /* Each input's gains on p, then its constant */

typedef struct {
    uint32_t budget;                         /* the most iterations in a step, less the reserve */
    uint32_t reserve;                        /* further ones, for the relaxed problem alone */
    uint32_t iterations;                     /* those of this step so far */
    uint32_t blind_steps;                    /* since the last measurement; HORIZON once the kept plan is stale */
    size_t kept;                             /* which of `plans` is being followed */
    size_t aim_index;                        /* which of the table's trees is the set-point's */
    size_t n_active;                         /* the size of the working set */
    size_t max_rank;                         /* the most of its constraints that can be independent */
    size_t rho_index;                        /* which set of penalties ADMM uses */
    size_t newest;                           /* which of `samples` is the last step's */
    unsigned char readings[2];               /* how good each sample's measurement was */
    unsigned char plan_state;                /* what is known of the kept plan */
    unsigned char solver_state;              /* whose work `workspace` holds */
    bool admm_is_warm;                       /* `workspace` holds ADMM's last iterate */
    bool has_moved;                          /* the origin has, since init */
    bool leans;                              /* `overshoot` is not zero */
    bool has_stepped;                        /* since init, or a start from a state */
    bool is_predicted;                       /* `estimate` is already for the next step's measurement */
    bool was_wild;                           /* the last step dropped a reading as impossible */
    bool is_surprised;                       /* by an innovation of the last step */
    bool has_suspect_update;                 /* and not of the one before */
    bool is_promised;                        /* the guarantee has held since a plan met its bounds */
    bool is_clear;                           /* no sample before the plan's start is expected beyond a limit */
    bool lacks_load[1];                      /* per measured load: it was last given as NaN */
    size_t first_steps;                      /* how many of the first gains have been used */
    size_t last_missing;                     /* which reading was, of those with a gain for that */
    size_t missing_steps;                    /* for how long */
    uint32_t probation;                      /* steps without a surprise that are still needed */
    real doubt;                              /* a bound on the estimate's error beyond the usual; the margins cover 1 */
    real estimate[5];                        /* of x */
    real load[1];                            /* the estimate of d */
    real suspect_update[6];                  /* what that surprise did to both */
    real given_loads[1];                     /* those that are measured, scaled */
    real surprises[2];                       /* of the last step, for each reading and load */
    real allowed[2];                         /* the most that each may be */
    real readings_at_origin[1];              /* what the sensors would read there */
    bool knows_given;                        /* `given_way` is that of the last solve */
    bool lacks_given;                        /* the trial plan has yet to feel those limits' prices */
    bool heeds_preview;                      /* this solve's cost has the trajectory's term */
    bool heeds_soft;                         /* and the soft limits' prices */
    bool is_crossed[10];                     /* per signal: x is beyond its soft limit */
    size_t preview_stages;                   /* `offsets` is zero from this stage on */
    real crossed_price;                      /* the factor on the prices of those limits */
    bool is_linearised;                      /* `normal` is set */
    uint32_t admm_iterations;                /* of this solve, which may span several steps */
    uint32_t turn_length;                    /* in iterations, while the true and the relaxed problem take turns */
    uint32_t turn_left;                      /* what is left of this one */
    size_t relaxed_stages;                   /* the relaxed problem's horizon */
    real price_factor;                       /* on its excess_prices: beyond the ranges they grow with the state */
    real margin_share;                       /* of its room, the most that it moves a crossed limit in by */
    real last_residual;                      /* ADMM's, RHO_INTERVAL iterations ago */
    real linear_region_scale;                /* s of the linear law's region */
    real inverse_curvature;                  /* r / mu of the terminal ball */
    real normal[5];                          /* a, at which that ball is linearised */
    real set_point[2];                       /* as coordinates theta */
    real set_point_signals[7];               /* its (us, xs) */
    real aim[2];                             /* the table's parameters for the set-point */
    real start[5];                           /* the state that the table was last given */
    real input[2];                           /* what was then written */
    real shifts[10];                         /* S times the estimated loads */
    real theta_r[2];                         /* the steady state that this step's cost refers to */
    real home[2];                            /* an admissible steady state for the set-point */
    real wanted[7];                          /* the set-point as it was given, scaled: (u, x) */
    real unloaded[7];                        /* the same, before the loads' droop */
    real overshoot[2];                       /* from the nearest admissible steady state to the set-point */
    real origin[5];                          /* the state that readings are relative to */
    real given[7];                           /* the set-point in the user's units: (u, x) */
    uint32_t given_way[7];                   /* two bits for each limit of each stage */
    bool starts_run[22];                     /* per place of the working set, while it is shifted */
    bool ends_run[22];                       /* likewise */
    size_t working_set[22];                  /* each place's constraint */
    real sides[22];                          /* 1 for an upper bound, -1 for a lower one */
    real multipliers[22];                    /* lambda */
    real residuals[22];                      /* res */
    real linear_terms[22];                   /* f that the plan has yet to feel */
    real direction[22];                      /* of lambda's step */
    real spare[22];                          /* working space for the factors' update */
    real lean[18];                           /* the change of a plan that the cost is measured from */
    real sent[2];                            /* the last inputs, as written */
    real offsets[20];                        /* of the trajectory from the set-point, per stage */
    real samples[2][7];                      /* of the last two steps: x, scaled, then u as written */
    real scratch[128];                       /* a linear term, then the change of a plan that it causes */
    real workspace[253];                     /* what the solver keeps from step to step */
    real plans[2][128];                      /* the kept and the trial plan */
} controller;

/* clang-format on */

#endif
