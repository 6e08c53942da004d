"""Giving a formulation its estimator, and a design its watch over that."""

from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.kalman import kalman_estimator
from tubegen.estimator.watch import Guess, Watch, keep_watch
from tubegen.model import rounding
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.synthesis.obstacles.sensing import check_sensing


def with_estimator(formulation: Formulation, plant: PredictionModel) -> tuple[Formulation, list[str]]:
    """It is tuned once, in the ranges of `plant`, and is then the same in the user's units whatever the scales."""
    if formulation.sensing is None:
        return formulation, []
    sensing = formulation.sensing.scaled(plant.u_scale, plant.x_scale)
    notes = check_sensing(formulation, sensing)
    estimator = kalman_estimator(sensing).scaled(1 / plant.u_scale, 1 / plant.x_scale)
    estimator = replace(estimator, sensing=formulation.sensing)
    if formulation.plain is formulation:
        return replace(formulation, estimator=estimator), notes
    assert formulation.plain.sensing is not None
    plain = replace(formulation.plain, estimator=replace(estimator, sensing=formulation.plain.sensing))
    return replace(formulation, estimator=estimator, _plain=plain), notes


def watch_for(formulation: Formulation, model: PredictionModel) -> Watch:
    assert model.estimator is not None
    own, m = model.plant_n, model.m
    reach, lower, upper = model.reach[m : m + own], *(side[:own] for side in model.state_limits)
    mean: Array = model.scaled_state(formulation.plain.operating_point[m:])
    mean = np.clip(mean, np.maximum(lower, -reach), np.minimum(upper, reach)) * ~model.travel.moved[:own]
    guess = Guess(mean, reach, model.steady_x[:own], model.travel.directions[:own], rounding.estimate_sizes(model)[m:])
    return keep_watch(model.estimator, rounding.of_estimator(model, formulation.precision), guess)
