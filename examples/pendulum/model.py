"""A rod balanced on a cart, linearised about the upright. Prints the spec's [plant] section."""

import json

import numpy as np

SAMPLE_TIME = 0.01  # s
CART_MASS = 0.8  # kg
ROD_MASS = 0.2  # kg
ROD_LENGTH = 0.6  # m; uniform, hinged at one end
CART_FRICTION = 0.1  # N s/m
GRAVITY = 9.81  # m/s^2


def plant() -> dict[str, object]:
    """Lagrange's equations in q = (position, angle): inertia q'' = stiffness q - damping q' + (force, 0)."""
    moment = ROD_MASS * ROD_LENGTH / 2
    inertia = np.array([[CART_MASS + ROD_MASS, moment], [moment, ROD_MASS * ROD_LENGTH**2 / 3]])
    stiffness = np.diag([0.0, moment * GRAVITY])
    damping = np.diag([CART_FRICTION, 0.0])
    A = np.vstack([np.eye(2, 4, k=2), np.linalg.solve(inertia, np.hstack([stiffness, -damping]))])
    B = np.vstack([np.zeros((2, 1)), np.linalg.solve(inertia, [[1.0], [0.0]])])
    return {"continuous": True, "dt": SAMPLE_TIME, "A": A, "B": B}


def motion(x: np.ndarray, force: float) -> np.ndarray:
    """dx/dt at any angle."""
    _, angle, velocity, rate = x
    moment = ROD_MASS * ROD_LENGTH / 2
    coupling = moment * np.cos(angle)
    inertia = np.array([[CART_MASS + ROD_MASS, coupling], [coupling, ROD_MASS * ROD_LENGTH**2 / 3]])
    on_cart = force - CART_FRICTION * velocity + moment * rate**2 * np.sin(angle)
    return np.array([velocity, rate, *np.linalg.solve(inertia, [on_cart, moment * GRAVITY * np.sin(angle)])])


def one_sample(x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The next state, by a Runge-Kutta step of the fourth order."""
    slopes = [motion(x, u[0])]
    for share in (0.5, 0.5, 1.0):
        slopes.append(motion(x + share * SAMPLE_TIME * slopes[-1], u[0]))
    return x + SAMPLE_TIME * np.average(slopes, axis=0, weights=[1, 2, 2, 1])


if __name__ == "__main__":
    for key, value in plant().items():
        print(key, "=", json.dumps(np.asarray(value).tolist()).replace("], ", "],\n     "))
