"""One mode's surrogate as it is being taught, with its walkers and all the lessons that they have gathered."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.surrogate import Surrogate
from bayeseco.fitting.teams import Draws, Team, joined, pooled_metric

REACH, GLIDES = 400, 24  # of a chain, in each iteration
WALKERS_PER_COORDINATE, LEAST_WALKERS, WALKERS_PER_JOB, WALKERS_GLIDES = 6, 96, 16, 3
MOVED_SHARE, MOST_URGENCY = 0.25, 6.0  # of the walkers after a round; and in log density
LESSONS_PER_STEP = 3  # new ones, for each step of training
LEAST_STEPS = 1000  # of a round's training. With fewer, the ends of ridges go unlearned.
DEEPEST = 1e6  # in log density
FAR, LEAPS_ACCEPTED = 128, 0.85  # the least reach after which walkers show the mode's shape; the step's target


def walkers_for(coordinates: int) -> int:
    return max(math.ceil(WALKERS_PER_COORDINATE * coordinates / WALKERS_PER_JOB) * WALKERS_PER_JOB, LEAST_WALKERS)


class Pupil:
    """`ends` is where the last round left the walkers, as draws with a chain for each job."""

    def __init__(self, team: Team, draws: Draws, spread: np.ndarray) -> None:
        self.team, self.seeds, self.metric = team, (team.chains[0].seed, team.chains[0].number), team.metric
        self.rng = stream(self.seeds[0], Stream.SURROGATE, self.seeds[1])
        surrogate = Surrogate.untrained(draws["point"].mean(axis=(0, 1)), team.metric, spread, self.rng)
        self.peak = np.mean(draws["lp"]) + len(spread) / 2  # as a Gaussian would have it
        self.glides, self.walkers = Glides(surrogate, team.step, REACH, GLIDES), np.empty((0, len(spread)))
        self.lessons, self.unstudied, self.courses, self.ends = list[Draws](), 0, 0, draws

    def enrol(self, draws: Draws) -> None:
        """Start walkers from the draws, beside half of any earlier ones."""
        points, kept = np.concatenate(draws["point"]), self.walkers[::2][self.team.holds(self.walkers[::2])]
        fresh = self.rng.choice(points[self.team.holds(points)], walkers_for(points.shape[1]) - len(kept))
        self.walkers, self.courses = np.vstack([kept, fresh]), self.courses + 1

    def absorb(self, other: "Pupil") -> None:
        """Take over the lessons of a mode that has merged with this one."""
        self.lessons += other.lessons
        self.unstudied += sum(len(own["heights"]) for own in other.lessons) // 2
        self.walkers, self.metric = self.walkers[:0], self.team.metric
        surrogate = self.glides.surrogate.about(self.glides.surrogate.centre, self.metric)
        self.glides = replace(self.glides, surrogate=surrogate, step=min(self.glides.step, other.glides.step))

    def walks(self, turns: int, reach: int) -> list[tuple[Any, ...]]:
        glides, given = replace(self.glides, count=WALKERS_GLIDES, reach=reach), (self.team.wall, turns, *self.seeds)
        return [
            (glides, self.walkers[i : i + WALKERS_PER_JOB], *given, len(self.lessons), i)
            for i in range(0, len(self.walkers), WALKERS_PER_JOB)
        ]

    def _redeploy(self, walkers: np.ndarray, heights: np.ndarray) -> None:
        """Send some to join those whose places the surrogate underrates most, since a chain would be stuck there."""
        errors = heights - self.glides.surrogate.heights(walkers)
        self.glides = replace(self.glides, level=float(np.median(errors)))
        urgency = np.clip(errors - self.glides.level, 1e-9, MOST_URGENCY)
        self.walkers, moved = walkers.copy(), self.rng.random(len(walkers)) < MOVED_SHARE
        self.walkers[moved] = self.rng.choice(walkers, moved.sum(), p=urgency / urgency.sum())

    def _tune(self, found: Draws, reach: int) -> None:
        """The walkers are many and far apart, so they do the work of a warm-up."""
        surrogate, points = self.glides.surrogate, found["walkers"][np.newaxis]
        if reach >= FAR:
            seen = pooled_metric(self.metric, points, found["walkers_slopes"][np.newaxis], np.zeros(points.shape[:2]))
            self.metric = (self.metric + seen) / 2
            surrogate = surrogate.about(points[0].mean(axis=0), self.metric)
        step = self.glides.step * np.exp(2 * (found["leapt"].mean() - LEAPS_ACCEPTED))
        self.glides = replace(self.glides, surrogate=surrogate, step=float(step))

    def note(self, walked: Sequence[Result], reach: int) -> None:
        found = joined([{name: rows for name, rows in own.items() if np.ndim(rows)} for own in walked], 0)
        self.ends = {
            "point": np.stack([own["walkers"] for own in walked]),
            "lp": np.stack([own["walkers_heights"] for own in walked]),
        }
        self._redeploy(found["walkers"], found["walkers_heights"])
        self._tune(found, reach)
        self.lessons.append({name: found[name] for name in ("points", "heights", "slopes")})
        self.unstudied += len(found["heights"])

    def homework(self) -> tuple[Any, ...]:
        points, heights, slopes = joined(self.lessons, 0).values()
        steps = max(self.unstudied // LESSONS_PER_STEP, LEAST_STEPS)
        return self.glides.surrogate, points, np.maximum(heights - self.peak, -DEEPEST), slopes, steps

    def take(self, trained: Result) -> None:
        old = self.glides.surrogate
        layers = tuple(trained[str(index)] for index in range(len(old.layers)))
        self.glides, self.unstudied = replace(self.glides, surrogate=replace(old, layers=layers)), 0
