"""When a mode gets a surrogate, and the courses that teach it: rounds of walking, each followed by training."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from bayeseco.fitting.convergence import LEAST_ESS
from bayeseco.fitting.driver import Driver
from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.surrogate import Surrogate
from bayeseco.fitting.teams import Draws, Team, joined
from bayeseco.fitting.training import train
from bayeseco.fitting.walkers import LEAPS, walk

REACH, GLIDES = 400, 40  # of a chain, in each iteration
FIRST_COURSE = ((1, 4), (1, 8), (1, 16), (1, 32), (1, 64), (1, 128), (2, 256), (3, REACH))  # each round's turns, reach
LATER_COURSE, MOST_COURSES = ((2, REACH),) * 4 + ((3, REACH),), 4
WALKERS_PER_COORDINATE, LEAST_WALKERS, WALKERS_PER_JOB, WALKERS_GLIDES = 6, 96, 16, 3
MOVED_SHARE, MOST_URGENCY = 0.25, 6.0  # of the walkers after a round; and in log density
LESSONS_PER_STEP, LEAST_STEPS = 3, 200  # new lessons, for each step of training
DEEPEST = 1e6  # in log density
MOST_COORDINATES, TRIAL = 200, 100  # draws of each chain
SLOW, QUICK, WORTHWHILE = 0.1, 0.25, 5.0
GLIDING_COST = 75  # of one iteration with glides, in gradients of a model that takes a millisecond or two
LEAST_ACCEPTANCE = 0.95  # a tree's depth is capped beside glides, so a shorter step costs no more


def _walkers(coordinates: int) -> int:
    return max(WALKERS_PER_COORDINATE * coordinates, LEAST_WALKERS)


def _effective_share(draws: Draws) -> float:
    with warnings.catch_warnings(action="ignore"):
        sizes = array_stats.ess(draws["point"], method="bulk", chain_axis=0, draw_axis=1)
    return float(np.min(sizes) / draws["n_steps"].size)


def would_pay(draws: Draws) -> bool:
    """Whether these mix so slowly that more of them would cost more than several courses and the gliding after."""
    _, count, coordinates = draws["point"].shape
    if count < TRIAL or coordinates > MOST_COORDINATES or not (share := _effective_share(draws)) < SLOW:
        return False
    wanted = 2 * LEAST_ESS  # R-hat is seldom met at the least ESS
    saved = wanted * (draws["n_steps"].mean() / share - GLIDING_COST / QUICK)
    lessons = _walkers(coordinates) * (WALKERS_GLIDES + LEAPS) * sum(turns for turns, _ in FIRST_COURSE)
    return bool(saved > WORTHWHILE * lessons)


class _Pupil:
    """One team's surrogate, as far as it has been taught."""

    def __init__(self, team: Team, draws: Draws, spread: np.ndarray) -> None:
        self.team, self.seeds = team, (team.chains[0].seed, team.chains[0].number)
        self.rng = stream(self.seeds[0], Stream.SURROGATE, self.seeds[1])
        surrogate = Surrogate.untrained(draws["point"].mean(axis=(0, 1)), team.metric, spread, self.rng)
        self.glides, self.walkers = Glides(surrogate, team.step, REACH, GLIDES), np.empty((0, len(spread)))
        self.peak = np.mean(draws["lp"]) + len(spread) / 2  # as a Gaussian would have it
        self.lessons, self.courses = list[Draws](), 0

    def enrol(self, draws: Draws) -> Sequence[tuple[int, int]]:
        """Start walkers from the draws, beside half of any earlier ones. Returns the rounds of the next course."""
        points, kept = np.concatenate(draws["point"]), self.walkers[::2]
        fresh = self.rng.choice(points[self.team.holds(points)], _walkers(points.shape[1]) - len(kept))
        self.walkers, self.courses = np.vstack([kept, fresh]), self.courses + 1
        return LATER_COURSE if self.courses > 1 else FIRST_COURSE

    def walks(self, turns: int, reach: int) -> list[tuple[Any, ...]]:
        glides, given = replace(self.glides, count=WALKERS_GLIDES, reach=reach), (self.team.wall, turns, *self.seeds)
        return [
            (glides, self.walkers[i : i + WALKERS_PER_JOB], *given, len(self.lessons), i)
            for i in range(0, len(self.walkers), WALKERS_PER_JOB)
        ]

    def _redeploy(self, walkers: np.ndarray, heights: np.ndarray) -> None:
        """Send some to join those whose places the surrogate underrates most, since a chain would be stuck there."""
        errors = heights - self.glides.surrogate.heights(walkers)
        urgency = np.clip(errors - np.median(errors), 1e-9, MOST_URGENCY)
        self.walkers, moved = walkers.copy(), self.rng.random(len(walkers)) < MOVED_SHARE
        self.walkers[moved] = self.rng.choice(walkers, moved.sum(), p=urgency / urgency.sum())

    def homework(self, walked: Sequence[Result]) -> tuple[Any, ...]:
        found = joined([{name: rows for name, rows in own.items() if np.ndim(rows)} for own in walked], 0)
        self._redeploy(found["walkers"], found["walkers_heights"])
        heights = np.maximum(found["heights"] - self.peak, -DEEPEST)
        self.lessons.append({"points": found["points"], "heights": heights, "slopes": found["slopes"]})
        steps = max(len(heights) // LESSONS_PER_STEP, LEAST_STEPS)
        return self.glides.surrogate, *joined(self.lessons, 0).values(), steps

    def take(self, trained: Result) -> None:
        old = self.glides.surrogate
        layers = tuple(trained[str(index)] for index in range(len(old.layers)))
        self.glides = replace(self.glides, surrogate=replace(old, layers=layers))


@dataclass(eq=False)
class Teacher:
    """`spread` is that of the prior."""

    driver: Driver
    spread: np.ndarray
    target_accept: float
    _pupils: dict[Team, _Pupil] = field(default_factory=dict)

    def _has_more_for(self, team: Team) -> bool:
        return team not in self._pupils or self._pupils[team].courses < MOST_COURSES

    def _round(self, plans: Mapping[_Pupil, tuple[int, int]]) -> None:
        walks, workers = [pupil.walks(*plan) for pupil, plan in plans.items()], self.driver.workers
        walked = iter(workers.each(walk, [job for own in walks for job in own]))
        tasks = [pupil.homework(list(islice(walked, len(own)))) for pupil, own in zip(plans, walks, strict=True)]
        for pupil, trained in zip(plans, workers.each(train, tasks), strict=True):
            pupil.take(trained)

    def _course(self, draws: Mapping[Team, Draws]) -> dict[Team, Draws]:
        """Returns a trial of each team with its new glides, in which its step is tuned; or none, for want of time."""
        driver, teams = self.driver, list(draws)
        for team in teams:
            self._pupils[team] = self._pupils.get(team) or _Pupil(team, draws[team], self.spread)
        courses = {self._pupils[team]: self._pupils[team].enrol(draws[team]) for team in teams}
        driver.progress.stage(
            "Mixing is slow: learning a surrogate", sum(t for own in courses.values() for t, _ in own)
        )
        for number in range(max(map(len, courses.values()))):
            if not driver.in_time():
                return {}
            self._round(plans := {pupil: own[number] for pupil, own in courses.items() if number < len(own)})
            driver.progress.advance(sum(turns for turns, _ in plans.values()))
        for pupil in courses:
            pupil.team.glides = pupil.glides
        driver.progress.stage("Trying the surrogate", TRIAL * sum(len(team.chains) for team in teams))
        for team in teams:
            team.set_step(team.step, max(self.target_accept, LEAST_ACCEPTANCE))
        trials = driver.iterate(teams, TRIAL)  # no stuck chain is rescued, since its place is the next lesson
        for team in teams:
            team.settle_step()
        return dict(zip(teams, trials, strict=True))

    def teach(self, draws: Mapping[Team, Draws], slow: Sequence[Team]) -> list[Team]:
        """Give courses to the `slow` until they are quick. Returns the teams that have new glides.

        Any other team gets its first with them: where one mode is far from Gaussian, all need one to be weighed.
        """
        if not (slow := [team for team in slow if self._has_more_for(team)]):
            return []
        trials = self._course({team: own for team, own in draws.items() if team in slow or team.glides is None})
        taught = list(trials)
        while self.driver.in_time() and (
            again := {t: own for t, own in trials.items() if self._has_more_for(t) and _effective_share(own) < QUICK}
        ):
            trials = self._course(again)
        return taught
