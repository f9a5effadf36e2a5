"""Walkers gather a surrogate's lessons: the density and its gradient at each place that they try.

Glides carry them far, but only where the surrogate is already right. True leapfrogs take them to what it lacks.
"""

from itertools import islice

import numpy as np

from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.leapfrogs import path
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.surrogate import REAL
from bayeseco.fitting.target import Density

LEAPS = 4
LOST = 30.0  # an error in the energy at which a trajectory is given up
STEEPEST = 200.0  # in log density, for each SD of the mode


class _Notebook:
    """A density that keeps what it is asked. A place is evaluated once."""

    def __init__(self, density: Density) -> None:
        self.density, self.entries = density, dict[bytes, tuple[np.ndarray, float, np.ndarray]]()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        if (key := point.tobytes()) not in self.entries:
            self.entries[key] = point, *self.density(point)
        return self.entries[key][1:]

    def height(self, point: np.ndarray) -> float:
        return self(point)[0]


def _leap(density: _Notebook, start: np.ndarray, root: np.ndarray, step: float, rng: np.random.Generator) -> np.ndarray:
    """One short step of Hamiltonian Monte Carlo."""
    for place in islice(path(density, start, rng.standard_normal(len(start)), root, step), LEAPS):
        if not place.error < LOST:
            return start
    return place.point if rng.exponential() > place.error else start


def walk(
    density: Density, glides: Glides, walkers: np.ndarray, wall: Wall | None, turns: int, seed: int, *place: int
) -> Result:
    """A job. In each turn a walker glides, and then leaps."""
    rng, noted, ends = stream(seed, Stream.WALKERS, *place), _Notebook(density), []
    leapt = list[bool]()
    root = glides.surrogate.scale[:, None] * glides.surrogate.root
    with np.errstate(all="ignore"):
        for point in walkers:
            for _ in range(turns):
                point, _ = glides.run(noted.height, point, wall, rng)
                landing = _leap(noted, point, root, glides.step * 2 ** rng.uniform(-1, 0.7), rng)
                leapt.append(landing is not point)
                point = landing if wall is None or wall.holds(landing) else point
            ends.append(point)
    finite = [entry for entry in noted.entries.values() if np.isfinite(entry[1])]
    points, heights, slopes = map(np.array, zip(*finite, strict=True))
    lengths = np.hypot.reduce(np.abs(slopes @ root), axis=1, keepdims=True)
    return {
        "walkers": np.array(ends),
        "walkers_heights": np.array([noted.height(end) for end in ends]),
        "walkers_slopes": np.array([noted(end)[1] for end in ends]),
        "leapt": np.array(leapt),
        "points": points.astype(REAL),
        "heights": heights,
        "slopes": (slopes * (STEEPEST / np.maximum(lengths, STEEPEST))).astype(REAL),
        "gradients": len(noted.entries),
    }
