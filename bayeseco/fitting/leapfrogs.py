"""Hamiltonian paths on the true density, for the moves that NUTS does not make."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

Slopes = Callable[[np.ndarray], tuple[float, np.ndarray]]  # the log density and its gradient

DIVERGENT = 1000.0  # an error in the energy, as PyMC has it


class Place(NamedTuple):
    point: np.ndarray
    height: float
    error: float  # the energy, less that at the path's start


def path(density: Slopes, point: np.ndarray, momentum: np.ndarray, root: np.ndarray, step: float) -> Iterator[Place]:
    """The place after each leapfrog. `root` is of the metric's covariance, and the momentum is standard."""
    height, gradient = density(point)
    energy = momentum @ momentum / 2 - height
    while True:
        momentum = momentum + step / 2 * gradient @ root
        point = point + step * root @ momentum
        height, gradient = density(point)
        momentum = momentum + step / 2 * gradient @ root
        yield Place(point, height, momentum @ momentum / 2 - height - energy)


def roam(
    density: Slopes,
    start: np.ndarray,
    inside: Callable[[np.ndarray, float], bool],
    root: np.ndarray,
    step: float,
    most: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int, bool]:
    """A move within a region. Returns its end, its count of gradients, and whether it diverged.

    The path runs both ways until it leaves the region, or a window of `most` leapfrogs laid at random over the start.
    Any place on it would have given the same path, so drawing one by its energy is exact. Unlike NUTS, it does not
    stop at the turns that it makes from side to side in a narrow ridge.
    """
    momentum, ahead = rng.standard_normal(len(start)), int(rng.integers(most + 1))
    points, errors, gradients, diverged = [start], [0.0], 0, False
    for way, count in ((1, ahead), (-1, most - ahead)):
        gradients += count > 0
        for place in islice(path(density, start, momentum, root, way * step), count):
            gradients, lost = gradients + 1, not place.error < DIVERGENT
            diverged |= lost
            if lost or not inside(place.point, place.height):
                break
            points.append(place.point)
            errors.append(place.error)
    return points[np.argmax(rng.gumbel(size=len(points)) - errors)], gradients, diverged
