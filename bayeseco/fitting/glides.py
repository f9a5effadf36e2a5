"""A Metropolis step whose proposal is a long journey on a surrogate, for one evaluation of the true density.

The journey is reversible for the surrogate, so accepting it by the change in the surrogate's error keeps the posterior
exact (Liu 2001, section 9.4). A poor surrogate costs time, and nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeseco.fitting.regions import Wall
from bayeseco.fitting.surrogate import Surrogate

MOST_LEAPS = 50  # of one trajectory
GAP = 2.5  # in log density. Few glides leave a place that the surrogate underrates by much more.


@dataclass(frozen=True, eq=False)
class Glides:
    """A series of `count`. Each has up to `reach` leapfrogs, of about the size `step`.

    `level` is the usual height of the density above the surrogate.
    """

    surrogate: Surrogate
    step: float
    reach: int
    count: int
    level: float = 0.0

    def in_gap(self, point: np.ndarray, height: float) -> bool:
        return bool(height - self.surrogate.heights(point[np.newaxis])[0] > self.level + GAP)

    def run(
        self, height_at: Callable[[np.ndarray], float], point: np.ndarray, wall: Wall | None, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Their end and its height. Some are short, since only those can leave a gap."""
        height = height_at(point)
        for _ in range(self.count):
            leaps = math.ceil(self.reach * rng.random() ** 2) or 1
            parts = math.ceil(leaps / MOST_LEAPS)
            proposed, rise = self.surrogate.travel(point, self.step, leaps // parts, np.ones(parts), rng)
            there = height_at(proposed)
            if rng.exponential() > height + rise - there and (wall is None or wall.holds(proposed)):
                point, height = proposed, there
        return point, height
