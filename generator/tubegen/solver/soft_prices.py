"""The prices of c_runtime/soft_limits.h. A penalty is exact if its price is above the limit's multiplier."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.model.soft_limits import soft_tail
from tubegen.problem.sections import Precision
from tubegen.solver.relaxed import signal_reach
from tubegen.solver.unconstrained import Unconstrained

# A push is how far a price would move a plan that nothing else holds, in the norm of the cost.
_EXACTNESS = 1000.0  # times the push of a whole range's error
_LARGEST_PUSH = {"float32": 1e4, "float64": 1e9}  # a plan's rounding errors grow with it
_LEAST_EXACTNESS = 50.0  # which is kept even beyond that


@dataclass(frozen=True, eq=False)
class SoftPrices:
    """On V / 2, per unit of excess at one stage."""

    signals: Array  # zero for one that is not soft
    tail: Array  # the factor for each row of the tail. It is 1 at rest. The others together yield to one stage.
    crossed: float  # the factor for a limit that the state is beyond already, so that all its stages do too

    def per_constraint(self, unconstrained: Unconstrained) -> Array:
        layout = unconstrained.layout
        prices = np.zeros(layout.constraints)
        layout.stages(prices)[:] = self.signals
        prices[layout.soft_tail] = self.tail * self.signals[layout.tail_signals]
        return prices


def soft_prices(scaled: Scaled, unconstrained: Unconstrained, precision: Precision) -> SoftPrices:
    layout, model = unconstrained.layout, scaled.model
    steepest = np.linalg.norm(scaled.terminal_cost / unconstrained.cost_scale, 2)
    steepest += layout.tracking * np.linalg.norm(unconstrained.theta_hessian, 2)
    of_range = np.sqrt(max(float(steepest), 1.0))
    push = np.clip(_LARGEST_PUSH[precision], _LEAST_EXACTNESS * of_range, _EXACTNESS * of_range)
    prices = np.minimum(push / signal_reach(model, unconstrained), 1e12) * model.signals.is_soft
    moving = soft_tail(scaled, layout.tracking).rows[:, : model.n].any(axis=1)
    return SoftPrices(prices, np.where(moving, 0.25 / max(moving.sum(), 1), 1.0), 1 / max(2 * layout.horizon, 32))
