"""The adjoint method's answer: the best of many bounded searches, and the Hessian there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeseco.fitting.density.batched import Density, Evaluated
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.optimisation.hessians import STEP, inverse_hessian
from bayeseco.fitting.optimisation.optima import distinct, optimise, optimise_starts

EDGE = 1e-6  # how near a hard bound the search may go, as a share of the way between them
REACH = 5.0  # in a search without priors, an unbounded parameter may move by this many spreads of its prior
ON_BOUND = 1e-3  # in spreads of the prior


class Boxed:
    """A density whose `bounded` coordinates are the share of the way between their bounds, and not its log odds.

    In log odds no bound could be reached, and the `jacobian` that a prior has there would push the optimum inward.
    """

    def __init__(self, inner: Density, bounded: np.ndarray, jacobian: bool) -> None:
        self.inner, self.bounded, self.jacobian = inner, bounded, jacobian
        self.size, self.warm_up = inner.size, inner.warm_up

    def boxed(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.bounded, np.clip(special.expit(points), EDGE, 1 - EDGE), points)

    def unboxed(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.bounded, special.logit(np.clip(points, EDGE / 2, 1 - EDGE / 2)), points)

    def __call__(self, point: np.ndarray) -> Evaluated:
        return self._in_box(point, *self.inner(self.unboxed(point)))

    def at_each(self, points: np.ndarray) -> list[Evaluated]:
        return [
            self._in_box(x, *evaluated)
            for x, evaluated in zip(points, self.inner.at_each(self.unboxed(points)), strict=True)
        ]

    def _in_box(self, point: np.ndarray, value: float, gradient: np.ndarray) -> Evaluated:
        share, gradient = np.clip(point[self.bounded], EDGE / 2, 1 - EDGE / 2), gradient.copy()
        derivative = share * (1 - share)
        gradient[self.bounded] = (gradient[self.bounded] - self.jacobian * (1 - 2 * share)) / derivative
        return value - self.jacobian * float(np.log(derivative).sum()), gradient


@dataclass(frozen=True, eq=False)
class BoundedOptimum:
    """The best point. Its coordinates that are on a bound are held there, and have no part in its Hessian."""

    point: np.ndarray
    side: np.ndarray  # -1 on the lower bound, 1 on the upper, else 0
    others: list[tuple[np.ndarray, float, int]]  # each distinct optimum, this one first: point, log density, starts
    at_point: np.ndarray | None  # minus the Hessian, unless the model fails beside the optimum
    covariance: np.ndarray | None  # of all coordinates, with zeros for those on a bound
    reach: float  # the finite-difference step that gave the covariance

    @property
    def hessian(self) -> np.ndarray | None:
        """Minus the Hessian from which the covariance came. If there is no covariance, that at the point itself."""
        free = self.side == 0
        return self.at_point if self.covariance is None else np.linalg.inv(self.covariance[np.ix_(free, free)])


def search(
    workers: Workers,
    starts: np.ndarray,
    scale: np.ndarray,
    box: np.ndarray,
    progress: Progress,
    time_left: Callable[[], float],
) -> BoundedOptimum:
    """Optimise from the `starts` and refine the best. `box` holds the bounds, and `scale` the prior's spread."""
    found = optimise_starts(workers, np.clip(starts, *box), scale, progress, time_left, box)
    [polished] = workers.each(optimise, [(found[0][0], scale / 10, box)], name="polished")
    found[0] = polished["point"], float(polished["height"])
    point, others = found[0][0], distinct(found, scale)
    side = 1 * (box[1] - point < ON_BOUND * scale) - 1 * (point - box[0] < ON_BOUND * scale)
    result = workers.together("hessian", inverse_hessian, point, np.diag(scale)[:, side == 0], box)
    at_point = result["at_point"] / np.outer(*[scale[side == 0]] * 2) if "at_point" in result else None
    return BoundedOptimum(point, side, others, at_point, result.get("covariance"), result.get("reach", STEP))
