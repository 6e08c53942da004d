"""The constants and the constant arrays for sensors and loads."""

import numpy as np

from tubegen._arrays import Array
from tubegen.codegen.declarations.table import Constant, Table
from tubegen.estimator.errors import Estimator
from tubegen.estimator.watch import Watch
from tubegen.model import rounding
from tubegen.model.design import DesignValue
from tubegen.model.rounding import PENDING_REACH, UNIT_ROUNDOFF, rounded_down
from tubegen.solver.layout import in_windows, stage_bounds


def estimator_constants(design: DesignValue) -> list[Constant]:
    estimator, watch = design._scaled.model.estimator, design._scaled.watch
    if estimator is None or watch is None:
        return []
    sensing, (size, readings) = estimator.sensing, estimator.gain.shape
    unknown = ~np.array(sensing.loads.measured, bool)
    unknown_doubt = max(2 * float(_load_doubt(estimator, watch)[unknown].sum()), 1.0)
    unit = UNIT_ROUNDOFF[design.problem.solver.precision]
    return [
        Constant("NM", sensing.sensors, "values that a step takes"),
        Constant("ND", len(unknown), "loads"),
        Constant("READINGS", readings, "those values, then any measured loads"),
        Constant("ESTIMATES", size, "the plant's own states, then any loads"),
        Constant("SURPRISES", readings + len(unknown), "the readings, then any loads"),
        Constant("FIRST_GAINS", len(watch.first_gains), "steps after init with a gain of their own"),
        Constant("OUTAGE_GAINS", len(watch.outage_gains), "readings with a gain for while they are missing"),
        Constant("PROBATION", watch.probation, "steps without a surprise that settle any estimate"),
        Constant("CONTRACTION", watch.contraction, "of the doubt, in each step"),
        Constant("FIRST_DOUBT", watch.first_doubt, "once the first gains have been used"),
        Constant("UNKNOWN_LOAD_DOUBT", unknown_doubt, "after a start that does not give the loads"),
        Constant("MOST_DOUBT", watch.most_doubt, "beyond it a probation is over sooner"),
        Constant("COVERED_LOAD", float(design.problem.disturbance is not None), "the most that the bounds are for"),
        Constant("OUTLIER_FIT", 1.5, "of their bounds: innovations may be this large after a reading was left out"),
        Constant("FRAME_RESOLUTION", max(16 * unit, 1e-9), "what a move of the origin may miss a free direction by"),
    ]


def estimator_tables(design: DesignValue) -> list[Table]:
    estimator, watch = design._scaled.model.estimator, design._scaled.watch
    if estimator is None or watch is None:
        return []
    return [
        *_estimator(design, estimator, watch),
        *_watch(design, estimator, watch),
        *_loads(design, estimator, watch),
    ]


def _estimator(design: DesignValue, estimator: Estimator, watch: Watch) -> list[Table]:
    model, sensing = design._scaled.model, estimator.sensing
    own, m, sensors = model.plant_n, model.m, sensing.sensors
    rows, sizes = sensing.C[:sensors, :own], rounding.estimate_sizes(model)
    travelling = rows / model.plant_scale * model.travel.moved[:own]
    fixed = rows * ~model.travel.moved[:own] @ (model.x_ref / model.x_scale)[:own]
    at_origin = sensing.offsets[:sensors] + fixed + sensing.D[:sensors] @ (model.u_ref / model.u_scale)
    gains = np.concatenate([[estimator.gain], watch.first_gains, watch.outage_gains])
    outage, patience = np.zeros((2, len(estimator.variance)))
    patience[list(watch.outage_readings)] = watch.outage_patience
    outage[list(watch.outage_readings)] = 1 + len(watch.first_gains) + np.arange(len(watch.outage_gains))
    acted = (model.memory.samples - 1 - np.array(design.problem.plant.delay, float)) * m + np.arange(m)
    wild = np.abs(rows) @ (watch.guess_error + sizes[m:])[:own] + np.abs(sensing.D[:sensors]) @ sizes[:m]
    wild += 2 * (np.abs(estimator.innovation_center) + watch.innovation_bound + watch.innovation_growth)[:sensors]
    count = "(1u + FIRST_GAINS + OUTAGE_GAINS) * ESTIMATES * READINGS"
    return [
        Table("sensor_rows", "NM * PLANT_STATES", rows, "From x to the readings, in the user's units"),
        Table("sensor_input_rows", "NM * NU", sensing.D[:sensors], "From the input that acted before"),
        Table("acted_places", "NU", acted, "Where c->sent has that input", "uint32_t"),
        Table("readings_at_origin", "NM", at_origin, "The readings there, without the states that travel"),
        Table("travelling_readings", "NM * PLANT_STATES", travelling, "What those add, per unit of the user's"),
        Table("estimator_gains", count, gains, "L: the stationary gain, the first ones, and those for an outage"),
        Table("outage_gain_of", "READINGS", outage, "Which of those each reading's outage takes", "uint16_t"),
        Table("outage_patience", "READINGS", patience, "After how many steps", "uint16_t"),
        Table("first_guess", "NX", np.pad(watch.guess[:own], (0, model.n - own)), "The estimate after init"),
        Table("wild_innovations", "NM", wild, "No state within several ranges explains a larger one"),
        Table("estimate_sizes", "NU + PLANT_STATES", sizes[: m + own], "Rounding is allowed for up to this (u, x)"),
    ]


def _watch(design: DesignValue, estimator: Estimator, watch: Watch) -> list[Table]:
    scaled, model, precision = design._scaled, design._scaled.model, design.problem.solver.precision
    assert scaled.overshoot is not None
    reach = np.full(len(model.signals), np.inf)
    reach[: len(model.reach)] = PENDING_REACH * model.reach + rounding.largest_shift(model)
    lower, upper = in_windows(model, model.signals.lower - scaled.overshoot, model.signals.upper + scaled.overshoot)
    lower, upper = (rounded_down(np.minimum(side, reach), precision) for side in (-lower, upper))
    return [
        Table("innovation_centres", "READINGS", estimator.innovation_center, "The middle of each innovation's bounds"),
        Table("innovation_bounds", "READINGS", watch.innovation_bound, "How far from that it can be"),
        Table("innovation_growth", "READINGS", watch.innovation_growth, "What a unit of doubt adds to that"),
        Table("missed_doubt", "READINGS", watch.missed_doubt, "Per unit of an innovation that is withheld"),
        Table("outer_lower", "STAGE_SIZE", -lower, "X and U, widened by what the estimate's error can add to a plan"),
        Table("outer_upper", "STAGE_SIZE", upper, "The same, from above. Ranges stand in for absent limits"),
    ]


def _loads(design: DesignValue, estimator: Estimator, watch: Watch) -> list[Table]:
    scaled, model, precision = design._scaled, design._scaled.model, design.problem.solver.precision
    if scaled.near_bounds is None:
        return []
    sensing, own, point = estimator.sensing, model.plant_n, "(NU + PLANT_STATES)"
    loads, effects = sensing.loads, sensing.A[:own, own:]
    lower, upper = stage_bounds(design, scaled.near_bounds)
    units = np.concatenate([model.u_scale, model.plant_scale])
    resting = np.array([model.memory.extended_point(row) for row in np.eye(len(units))]).T
    unrest = (np.eye(own, len(resting), model.m) - np.c_[model.B, model.A][:own]) @ resting
    holding = np.where(np.abs(model.holding.T) > 1e-12 * units, model.holding.T, 0.0)
    return [
        Table("load_middles", "ND", loads._middle, "The middle of each load's range, in the user's units"),
        Table("load_scale", "ND", loads._radius, "Half its width"),
        Table("load_inverse_scale", "ND", 1 / loads._radius, "1 / load_scale"),
        Table(
            "measured_loads",
            "READINGS - NM",
            np.flatnonzero(loads.measured).astype(float),
            "Which are given",
            "uint16_t",
        ),
        Table("load_effects", "PLANT_STATES * ND", effects, "E"),
        Table("load_shifts", "STAGE_SIZE * ND", model.load_rows, "S, for each entry of a stage"),
        Table("load_moves", f"ND * {point}", holding, "The (u, x) that holds the outputs against each"),
        Table("load_droop", "(NU + NX) * ND", model.droop, "That less S, by which the set-point moves"),
        Table(
            "load_of_steady_state",
            f"ND * {point}",
            np.asarray(np.linalg.pinv(effects) @ unrest / units, float),
            "Its left inverse",
        ),
        Table("load_bounds", "ND", watch.load_bound, "The most that each load's estimate can be"),
        Table("load_doubt", "ND", _load_doubt(estimator, watch), "Per unit of a change of that estimate"),
        Table("near_lower", "STAGES_END", -rounded_down(-lower, precision), "As lower_bounds, for z plus its shift"),
        Table("near_upper", "STAGES_END", rounded_down(upper, precision), "As upper_bounds, likewise"),
    ]


def _load_doubt(estimator: Estimator, watch: Watch) -> Array:
    """The next step contracts the doubt before that error has had any time to decay."""
    return np.linalg.norm(watch.shape[:, estimator.sensing.n :], axis=0) / watch.contraction
