"""The posterior's optima, each with its curvature and its Laplace weight."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from bayeseco.errors import InputError
from bayeseco.fitting.density.batched import Evaluated
from bayeseco.fitting.execution.checkpoint import Result
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.optimisation.hessians import STEP, Batched, curvature, inverse_hessian

SAME_OPTIMUM = 2.0  # optima closer than this many standard deviations are counted as one
SAME_POINT = 0.25  # the same before their curvature is known, in spreads of the prior along every coordinate
NEGLIGIBLE = 25.0  # an optimum this far below the highest, in log density, is not examined
FLATTEST = 0.1  # the floor on the curvature in any direction, relative to the prior's
LEAST_SECONDS = 30.0  # each start is allowed this long, however little time is left


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    log_density: float
    covariance: np.ndarray  # from the curvature over about one standard deviation, which smooths out kinks
    hessian_covariance: np.ndarray | None = None  # only for the best optimum, and if its Hessian is positive definite
    hessian_reach: float = STEP
    starts: int = 1
    weight: float = 1.0

    @property
    def log_mass(self) -> float:
        return self.log_density + 0.5 * np.linalg.slogdet(self.covariance)[1]

    def distance(self, points: np.ndarray) -> np.ndarray:
        """The Mahalanobis distance of each point from this optimum, in standard deviations."""
        offsets = points - self.point
        return np.sqrt(np.sum(offsets * np.linalg.solve(self.covariance, offsets[..., None])[..., 0], axis=-1))


def optimise(
    density: Callable[[np.ndarray], Evaluated],
    start: np.ndarray,
    scale: np.ndarray,
    box: np.ndarray | None = None,
    tolerance: float = 1e-4,
    *,
    seconds: float = np.inf,
) -> Result:
    """L-BFGS-B, within any `box` of lower and upper bounds, until a step gains less than `tolerance`.

    The result holds the "point" and its log density, which checkpoints store as "height". A search that runs out of
    `seconds` ends where it is, and is marked "unfinished".
    """
    initial_cost, deadline = -density(start)[0], time.monotonic() + seconds

    def stop_if_late(_: np.ndarray) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(start + scale * x)
        # Where the model blows up, a large but finite cost lets the line search step back. Infinity would stop it.
        return (-value, -scale * gradient) if np.isfinite(value) else (initial_cost + abs(initial_cost) + 1e3, gradient)

    if not np.isfinite(initial_cost):
        return {"point": start, "height": -initial_cost, "gradients": 1}
    options = {"maxcor": 50, "maxfun": 1500, "ftol": tolerance / max(abs(initial_cost), 1e4), "gtol": 10 * tolerance}
    bounds = None if box is None else ((box - start) / scale).T
    result = optimize.minimize(
        objective,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=stop_if_late,
        options=options,
    )
    found = {"point": start + scale * result.x, "height": -float(result.fun), "gradients": result.nfev}
    return found | {"unfinished": True} if time.monotonic() > deadline else found


def _examine(density: Batched, point: np.ndarray, scale: np.ndarray) -> Result:
    """The covariance at an optimum: from the local curvature, then twice from the curvature over about one SD."""
    axes = np.diag(scale)
    for reach in (STEP, 1.0, 1.0):
        if (matrix := curvature(density, point, axes, reach)) is None:
            break
        inverse = np.linalg.inv(axes / scale[:, None])
        values, vectors = np.linalg.eigh(inverse.T @ matrix @ inverse)  # in units of the prior's spread
        axes = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), FLATTEST))
    return {"covariance": axes @ axes.T}


def distinct(found: Sequence[tuple[np.ndarray, float]], scale: np.ndarray) -> list[tuple[np.ndarray, float, int]]:
    """The point and log density of each optimum that was `found`, with the number of starts that reached it."""
    optima: list[tuple[np.ndarray, float, int]] = []
    for point, log_density in found:
        if near := [i for i, (other, *_) in enumerate(optima) if (abs(point - other) < SAME_POINT * scale).all()]:
            optima[near[0]] = (*optima[near[0]][:2], optima[near[0]][2] + 1)
        else:
            optima.append((point, log_density, 1))
    return optima


def optimise_starts(
    workers: Workers,
    starts: np.ndarray,
    scale: np.ndarray,
    progress: Progress,
    time_left: Callable[[], float],
    box: np.ndarray | None = None,
) -> list[tuple[np.ndarray, float]]:
    """The point and log density that each start reaches, highest first. `scale` is the prior's spread.

    `starts` is by (round, start, coordinate), or is a single round. The more optima a density has shown, the more it
    is likely to hide. So the search ends only when it has made a round for each, or has no rounds left.
    """
    waiting, found = list[tuple[int, np.ndarray]](), dict[int, tuple[np.ndarray, float]]()

    def submit() -> None:
        while waiting:
            index, start = waiting.pop(0)
            seconds, late = max(time_left(), LEAST_SECONDS), bool(found) and time_left() <= 0
            if workers.submit(
                index, f"start_{index}", optimise, start, scale, box, only_if_known=late, seconds=seconds
            ):
                return

    for made, points in enumerate(np.array(starts, ndmin=3)):
        progress.stage(f"Optimising from {len(points)} {'more starts' if made else 'starts'}", len(points))
        waiting += enumerate(points, made * len(points))
        for _ in range(workers.cores):
            submit()
        for index, optimum in workers.finished():
            progress.advance()
            if np.isfinite(optimum["height"]):
                found[index] = optimum["point"], float(optimum["height"])
            submit()
        if not found:
            raise InputError(
                f"the log density is not finite at any of {len(points)} draws from the prior. Run `check`."
            )
        ranked = [found[index] for index in sorted(found, key=lambda index: (-found[index][1], index))]
        if sum(log_density > ranked[0][1] - NEGLIGIBLE for _, log_density, _ in distinct(ranked, scale)) <= made + 1:
            break
    return ranked


def find_optima(
    workers: Workers, starts: np.ndarray, scale: np.ndarray, progress: Progress, time_left: Callable[[], float]
) -> list[Optimum]:
    """Optimise from the `starts`, and return the distinct optima, largest Laplace weight first."""
    optima: list[Optimum] = []
    for point, log_density in optimise_starts(workers, starts, scale, progress, time_left):
        near = [i for i, optimum in enumerate(optima) if optimum.distance(point) < SAME_OPTIMUM]
        if near:
            optima[near[0]] = replace(optima[near[0]], starts=optima[near[0]].starts + 1)
        elif not optima or log_density > optima[0].log_density - NEGLIGIBLE:
            examined = workers.together(f"curvature_{len(optima)}", _examine, point, scale)
            optima.append(Optimum(point, log_density, examined["covariance"]))
    weights = special.softmax([optimum.log_mass for optimum in optima])
    best, *others = sorted(
        (replace(m, weight=float(w)) for m, w in zip(optima, weights, strict=True)), key=lambda m: -m.weight
    )
    found = workers.together("hessian", inverse_hessian, best.point, np.diag(scale))
    return [replace(best, hessian_covariance=found.get("covariance"), hessian_reach=found.get("reach", STEP)), *others]
