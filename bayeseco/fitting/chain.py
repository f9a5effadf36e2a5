"""PyMC's NUTS, one iteration at a time.

An iteration's random numbers depend only on (seed, chain, iteration). So a chain is a few plain numbers, and its draws
do not depend on which process makes them, or on how its iterations are split into jobs.
"""

import math
import time
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull

from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.jumps import Jumps
from bayeseco.fitting.leapfrogs import roam
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.target import Density

STATISTICS = {  # ArviZ's name, and PyMC's
    "lp": "model_logp",
    "diverging": "diverging",
    "energy": "energy",
    "acceptance_rate": "mean_tree_accept",
    "n_steps": "tree_size",
    "tree_depth": "depth",
    "reached_max_treedepth": "reached_max_treedepth",
    "step_size": "step_size",
}
DEPTH, WARMING_DEPTH, GLIDING_DEPTH = 10, 7, 4  # the most of a tree. Glides make the long moves more cheaply.
ROAMING = 127  # the most leapfrogs of a move within a gap of the surrogate
JOB_SECONDS = 1.0  # so short that little is lost to a kill, and that no core waits long for another


@dataclass(frozen=True)
class StepSize:
    """The leapfrog step. With a `target` acceptance, it adapts by Hoffman and Gelman's (2014) dual averaging."""

    anchor: float
    target: float | None = None
    count: int = 0
    shortfall: float = 0.0
    log_average: float = 0.0  # of the step over its anchor

    @property
    def current(self) -> float:
        return self.anchor * math.exp(-math.sqrt(self.count) / 0.1 * self.shortfall)

    @property
    def settled(self) -> float:
        return self.anchor * math.exp(self.log_average)

    def after(self, acceptance: float) -> "StepSize":
        if self.target is None:
            return self
        count = self.count + 1
        shortfall = self.shortfall + (self.target - acceptance - self.shortfall) / (count + 10)
        moved = replace(self, count=count, shortfall=shortfall)
        weight = count**-0.75
        return replace(
            moved, log_average=weight * math.log(moved.current / self.anchor) + (1 - weight) * self.log_average
        )


@dataclass(frozen=True, eq=False)
class Chain:
    seed: int
    number: int
    point: np.ndarray
    step: StepSize
    iteration: int = 0

    def after(self, points: np.ndarray, acceptances: np.ndarray) -> "Chain":
        step = reduce(StepSize.after, acceptances.tolist(), self.step)
        return replace(self, point=points[-1], step=step, iteration=self.iteration + len(points))


@cache
def _stand_in(size: int) -> pm.Model:
    """NUTS wants a model for the shape of its points. The density itself is passed beside it."""
    with pm.Model(model=None) as model:
        pm.Flat("point", shape=size)
    return model


def _nuts(
    density: Density, potential: QuadPotentialFull, step: float, start: np.ndarray, depth: int, seeds: list[int]
) -> dict[str, Any]:
    nuts = pm.NUTS(
        model=_stand_in(density.size),
        potential=potential,
        step_scale=step * density.size**0.25,
        adapt_step_size=False,
        max_treedepth=depth,
        logp_dlogp_func=density.function,
        initial_point={"point": start},
    )
    nuts.setup_chain(np.random.default_rng(seeds), 0, 1)
    nuts.stop_tuning()
    with np.errstate(all="ignore"):
        point, [statistics] = nuts.step({"point": start})
    return {name: statistics[key] for name, key in STATISTICS.items()} | point


def advance(
    density: Density,
    chain: Chain,
    covariance: np.ndarray,
    jumps: Jumps | None,
    wall: Wall | None,
    glides: Glides | None,
    *,
    most: int,
) -> Result:
    """Up to `most` more iterations, each with its "point", its statistics and, in warm-up, its "gradient".

    A move that ends beyond the `wall` is refused. All kinds are reversible, so the draws are of the density within it.
    """
    ends, rows = time.monotonic() + JOB_SECONDS, list[dict[str, np.ndarray]]()
    potential, warming = QuadPotentialFull(covariance), chain.step.target is not None
    depth, extra = GLIDING_DEPTH if glides else WARMING_DEPTH if warming else DEPTH, 0
    holds = (lambda _: True) if wall is None else wall.holds

    def in_gap(point: np.ndarray, height: float) -> bool:
        return glides is not None and glides.in_gap(point, height) and bool(holds(point))

    while not rows or (len(rows) < most and time.monotonic() < ends):
        start, seeds, diverged = chain.point, [chain.seed, chain.number, chain.iteration], False
        if jumps is not None:
            start, spent = jumps.step(density, start, np.random.default_rng([*seeds, 1]))
            start, extra = start if holds(start) else chain.point, extra + spent
        if glides is not None:
            rng = np.random.default_rng([*seeds, 2])
            start, height = glides.run(density.height, start, wall, rng)
            if in_gap(start, height):
                root, step = np.linalg.cholesky(covariance), chain.step.current * 2 ** rng.uniform(-1, 0.5)
                with np.errstate(all="ignore"):
                    start, spent, diverged = roam(density, start, in_gap, root, step, ROAMING, rng)
                extra += spent
        row = _nuts(density, potential, chain.step.current, start, depth, seeds)
        row["diverging"] |= diverged
        if not holds(row["point"]):
            row, extra = row | {"point": start, "lp": density(start)[0]}, extra + 1
        rows.append(row | {"gradient": density(row["point"])[1]} if warming else row)
        chain = chain.after(row["point"][np.newaxis], np.array([row["acceptance_rate"]]))
    draws = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return draws | {"gradients": int(draws["n_steps"].sum() + extra) + len(rows) * (1 + warming)}
