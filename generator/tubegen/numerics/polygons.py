"""Convex polygons in the plane, as counter-clockwise vertices."""

from collections.abc import Callable

import numpy as np

from tubegen._arrays import Array

_NOISE = 1e-7  # the solver's accuracy, in scaled units
_AXES = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


def trace(farthest: Callable[[Array], Array], accuracy: float) -> Array:
    """The polygon inside a bounded convex set, given the set's farthest point in any direction.

    Each edge is pushed outward until it is within `accuracy` of the boundary, as a share of the set's width across it.
    """
    points = [farthest(direction) for direction in _AXES]
    edge = 0
    while edge < len(points):
        start, end = points[edge], points[(edge + 1) % len(points)]
        length = np.linalg.norm(end - start)
        if length > _NOISE:
            normal = np.array([end[1] - start[1], start[0] - end[0]]) / length
            found = farthest(normal)
            if normal @ (found - start) > max(accuracy * np.ptp(np.array(points) @ normal), _NOISE):
                points.insert(edge + 1, found)
                continue
        edge += 1
    return _corners(points)


def zonotope(centre: Array, generators: Array) -> Array:
    """centre + generators [-1, 1]^M."""
    upward = generators.T * np.where(np.arctan2(generators[1], generators[0]) % (2 * np.pi) < np.pi, 1, -1)[:, None]
    upward = upward[np.argsort(np.arctan2(np.abs(upward[:, 1]), upward[:, 0]))]
    edges = 2 * np.vstack([np.zeros(2), upward, -upward[:-1]])
    return centre - upward.sum(axis=0) + np.cumsum(edges, axis=0)


def area(vertices: Array) -> float:
    x, y = (vertices - vertices[:1]).T
    return float(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def _corners(points: list[Array]) -> Array:
    """Drops every point that lies on the segment between its neighbours."""
    index = 0
    while index < len(points) and len(points) > 1:
        before, point, after = points[index - 1], points[index], points[(index + 1) % len(points)]
        chord = after - before
        along = np.clip((point - before) @ chord / (chord @ chord + 1e-300), 0, 1)
        if np.linalg.norm(before + along * chord - point) <= 10 * _NOISE:
            del points[index]
        else:
            index += 1
    return np.array(points)
