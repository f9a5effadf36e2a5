"""Learning a surrogate for a mode: walkers glide on it, and each place that they try is a lesson for the next round."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from bayeseco.fitting.convergence import LEAST_ESS
from bayeseco.fitting.driver import Driver
from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.surrogate import REAL, Surrogate
from bayeseco.fitting.target import Density
from bayeseco.fitting.teams import Draws, Team, joined
from bayeseco.fitting.training import train

ROUNDS = ((2, 4), (2, 8), (4, 16), (6, 32), (8, 64), (12, 128), (16, 256), (24, 400))  # glides, reach
GLIDES = 40  # in each iteration afterwards
WALKERS_PER_COORDINATE, LEAST_WALKERS, WALKERS_PER_JOB = 6, 96, 16
LESSONS_PER_STEP, LEAST_STEPS = 4, 200  # new lessons, for each step of training
STEEPEST, DEEPEST = 200.0, 1e6  # in log density, and the first for each SD of the mode
MOST_COORDINATES, LEAST_DRAWS = 200, 100  # of each chain
SLOW, WORTHWHILE = 0.1, 5.0


def _walkers(coordinates: int) -> int:
    return max(WALKERS_PER_COORDINATE * coordinates, LEAST_WALKERS)


def would_pay(draws: Draws) -> bool:
    """Whether these mix so slowly that NUTS alone would need several times the evaluations that learning takes."""
    chains, count, coordinates = draws["point"].shape
    if count < LEAST_DRAWS or coordinates > MOST_COORDINATES:
        return False
    with warnings.catch_warnings(action="ignore"):
        effective = np.min(array_stats.ess(draws["point"], method="bulk", chain_axis=0, draw_axis=1))
    needed = draws["n_steps"].sum() * 2 * LEAST_ESS / effective  # R-hat is seldom met at the least ESS
    lessons = _walkers(coordinates) * sum(glides for glides, _ in ROUNDS)
    return bool(effective < SLOW * chains * count and needed > WORTHWHILE * lessons)


def walk(density: Density, glides: Glides, walkers: np.ndarray, wall: Wall | None, seed: int, *place: int) -> Result:
    """A job, which gives each walker's end, and the density at all that they tried."""
    rng, tried = stream(seed, Stream.WALKERS, *place), []

    def noted(point: np.ndarray) -> float:
        height, gradient = density(point)
        if np.isfinite(height):
            tried.append((point, height, gradient))
        return height

    ends, surrogate = [glides.run(noted, point, wall, rng) for point in walkers], glides.surrogate
    points, heights, slopes = map(np.array, zip(*tried, strict=True))
    lengths = np.hypot.reduce(np.abs(slopes * surrogate.scale @ surrogate.root), axis=1, keepdims=True)
    return {
        "walkers": np.array(ends),
        "points": points.astype(REAL),
        "heights": heights,
        "slopes": (slopes * (STEEPEST / np.maximum(lengths, STEEPEST))).astype(REAL),
        "gradients": len(walkers) * (glides.count + 1),
    }


class _Pupil:
    """One team's surrogate, as far as it has been taught."""

    def __init__(self, team: Team, draws: Draws, spread: np.ndarray) -> None:
        points, self.team, chain = draws["point"].reshape(-1, len(spread)), team, team.chains[0]
        self.seeds, rng = (chain.seed, chain.number), stream(chain.seed, Stream.SURROGATE, chain.number)
        self.glides = Glides(Surrogate.untrained(points.mean(axis=0), team.metric, spread, rng), team.step, 0, 0)
        self.walkers = rng.choice(points[team.holds(points)], _walkers(len(spread)))
        self.peak = np.mean(draws["lp"]) + len(spread) / 2  # as a Gaussian would have it
        self.lessons = list[Draws]()

    def walks(self, count: int, reach: int) -> list[tuple[Any, ...]]:
        self.glides = replace(self.glides, count=count, reach=reach)
        return [
            (self.glides, self.walkers[i : i + WALKERS_PER_JOB], self.team.wall, *self.seeds, len(self.lessons), i)
            for i in range(0, len(self.walkers), WALKERS_PER_JOB)
        ]

    def course(self, walked: Sequence[Result]) -> tuple[Any, ...]:
        found = joined([{name: own[name] for name in ("walkers", "points", "heights", "slopes")} for own in walked], 0)
        self.walkers = found.pop("walkers")
        self.lessons.append(found | {"heights": np.maximum(found["heights"] - self.peak, -DEEPEST)})
        steps = max(len(found["heights"]) // LESSONS_PER_STEP, LEAST_STEPS)
        return self.glides.surrogate, *joined(self.lessons, 0).values(), steps

    def take(self, trained: Result) -> None:
        old = self.glides.surrogate
        layers = tuple(trained[str(index)] for index in range(len(old.layers)))
        self.glides = replace(self.glides, surrogate=replace(old, layers=layers))


def teach(driver: Driver, draws: Mapping[Team, Draws], spread: np.ndarray) -> bool:
    """Give each team its glides, unless the time is spent first."""
    pupils, workers = [_Pupil(team, own, spread) for team, own in draws.items()], driver.workers
    driver.progress.stage("Mixing is slow: learning a surrogate", sum(count for count, _ in ROUNDS))
    for count, reach in ROUNDS:
        if not driver.in_time():
            return False
        walks = [pupil.walks(count, reach) for pupil in pupils]
        walked = iter(workers.each(walk, [job for own in walks for job in own]))
        courses = [pupil.course(list(islice(walked, len(own)))) for pupil, own in zip(pupils, walks, strict=True)]
        for pupil, trained in zip(pupils, workers.each(train, courses), strict=True):
            pupil.take(trained)
        driver.progress.advance(count)
    for pupil in pupils:
        pupil.team.glides = replace(pupil.glides, count=GLIDES)
    return True
