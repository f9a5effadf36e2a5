"""When a mode gets a surrogate, and the courses that teach it: rounds of walking, each followed by training."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from arviz_stats.base import array_stats

from bayeseco.fitting.chain import WARMING_DEPTH
from bayeseco.fitting.convergence import LEAST_ESS
from bayeseco.fitting.driver import Driver
from bayeseco.fitting.pupils import REACH, WALKERS_GLIDES, Pupil, walkers_for
from bayeseco.fitting.teams import Draws, Team
from bayeseco.fitting.training import train
from bayeseco.fitting.walkers import LEAPS, walk

FIRST_COURSE = ((1, 4), (1, 8), (1, 16), (1, 32), (1, 64), (1, 128), (2, 256), (3, REACH))  # each round's turns, reach
LATER_COURSE, MOST_COURSES = ((2, REACH),) * 3, 6
MOST_COORDINATES, TRIAL = 200, 100  # draws of each chain
SLOW, QUICK, WORTHWHILE = 0.1, 0.25, 5.0
GLIDING_COST = 75  # of one iteration with glides, in gradients of a model that takes a millisecond or two
LEAST_ACCEPTANCE = 0.95  # a tree's depth is capped beside glides, so a shorter step costs no more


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
    lessons = walkers_for(coordinates) * (WALKERS_GLIDES + LEAPS) * sum(turns for turns, _ in FIRST_COURSE)
    return bool(saved > WORTHWHILE * lessons)


def is_cut_short(draws: Draws) -> bool:
    """Whether the trees of a warm-up were near its limit on their length."""
    return draws["point"].shape[-1] <= MOST_COORDINATES and bool(draws["n_steps"].mean() > 2**WARMING_DEPTH * 2 / 3)


@dataclass(eq=False)
class Teacher:
    """`spread` is that of the prior."""

    driver: Driver
    spread: np.ndarray
    target_accept: float
    _pupils: dict[Team, Pupil] = field(default_factory=dict)

    def _has_more_for(self, team: Team) -> bool:
        return team not in self._pupils or self._pupils[team].courses < MOST_COURSES

    def _train(self, pupils: Sequence[Pupil]) -> None:
        tasks = [pupil.homework() for pupil in pupils]
        for pupil, trained in zip(pupils, self.driver.workers.each(train, tasks), strict=True):
            pupil.take(trained)

    def _round(self, plans: Mapping[Pupil, tuple[int, int]]) -> None:
        walks = [pupil.walks(*plan) for pupil, plan in plans.items()]
        walked = iter(self.driver.workers.each(walk, [job for own in walks for job in own]))
        for (pupil, (_, reach)), own in zip(plans.items(), walks, strict=True):
            pupil.note(list(islice(walked, len(own))), reach)
        self._train(list(plans))

    def course(self, draws: Mapping[Team, Draws]) -> dict[Team, Draws]:
        """Gives each team glides, a metric and a step. Returns its walkers' ends; or none, for want of time."""
        driver, courses = self.driver, {}
        for team, own in draws.items():
            pupil = self._pupils[team] = self._pupils.get(team) or Pupil(team, own, self.spread)
            courses[pupil] = LATER_COURSE if pupil.courses else FIRST_COURSE
            pupil.enrol(own)
        driver.progress.stage(
            "Mixing is slow: learning a surrogate", sum(t for own in courses.values() for t, _ in own)
        )
        if behind := [pupil for pupil in courses if pupil.unstudied]:
            self._train(behind)
        for number in range(max(map(len, courses.values()))):
            if not driver.in_time():
                return {}
            self._round(plans := {pupil: own[number] for pupil, own in courses.items() if number < len(own)})
            driver.progress.advance(sum(turns for turns, _ in plans.values()))
        for pupil in courses:
            pupil.team.glides, pupil.team.metric = pupil.glides, pupil.metric
            pupil.team.set_step(pupil.glides.step)
        return {pupil.team: pupil.ends for pupil in courses}

    def merge(self, team: Team, others: Sequence[Team]) -> None:
        for other in others:
            self._pupils[team].absorb(self._pupils.pop(other))

    def _trial(self, teams: Sequence[Team]) -> dict[Team, Draws]:
        """Draws with the new glides, in which each step is tuned."""
        self.driver.progress.stage("Trying the surrogate", TRIAL * sum(len(team.chains) for team in teams))
        for team in teams:
            team.set_step(team.step, max(self.target_accept, LEAST_ACCEPTANCE))
        trials = self.driver.iterate(teams, TRIAL)  # no stuck chain is rescued, since its place is the next lesson
        for team in teams:
            team.settle_step()
        return dict(zip(teams, trials, strict=True))

    def perfect(self, teams: Sequence[Team]) -> None:
        """Try teams that have had a course, and give them more until they are quick."""
        while teams:
            again = {
                team: draws
                for team, draws in self._trial(teams).items()
                if self._has_more_for(team) and _effective_share(draws) < QUICK
            }
            teams = list(self.course(again)) if again and self.driver.in_time() else []

    def teach(self, draws: Mapping[Team, Draws], slow: Sequence[Team]) -> list[Team]:
        """Give courses to the `slow`. Returns the teams that have new glides.

        Any other team gets its first with them: where one mode is far from Gaussian, all need one to be weighed.
        """
        if not (slow := [team for team in slow if self._has_more_for(team)]):
            return []
        taught = list(self.course({team: own for team, own in draws.items() if team in slow or team.glides is None}))
        self.perfect(taught)
        return taught
