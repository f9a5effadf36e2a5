"""From optima to modes: a scout sets out from each, and a team of chains is then kept in each mode of any weight."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayeseco import limits
from bayeseco.fitting.basins import Basin, merged, walls
from bayeseco.fitting.bridge import mass, may_reach
from bayeseco.fitting.driver import WINDOWS, Driver
from bayeseco.fitting.jumps import Jumps
from bayeseco.fitting.learning import Teacher, is_cut_short, would_pay
from bayeseco.fitting.optima import Optimum
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.teams import Team, joined
from bayeseco.study.schema import SamplerKeys

SCOUTING = 120  # iterations
FIRST_SCOUT = limits.STARTS**2  # a number that no other team can have
LEAST_WEIGHT = 0.01
LEAST_GUESSED = 1e-4  # Laplace's weights can be out a hundredfold
GUESS_ERROR = 0.2  # or, in their logarithm, by this much for each coordinate
LEAST_SCOUTED = 2e-3  # those of one short chain can be out by more than their error
DISPERSION = 2.0  # the spread of the chains' starts, over that of the mode


@dataclass(eq=False)
class Explorer:
    """`teams` has the optima from which each was reached. `unexplored` ones were left for want of time."""

    settings: SamplerKeys
    driver: Driver
    teacher: Teacher
    optima: list[Optimum]
    teams: dict[Team, Sequence[Optimum]] = field(default_factory=dict)
    unexplored: Sequence[Optimum] = ()
    slight: int = 0  # the count of modes that were found too light to sample

    def _started(self, team: Team, number: int, anchors: Sequence[np.ndarray], spread: float) -> Team:
        team.disperse(self.driver.workers.density, self.settings.seed, number, anchors, spread)
        return team

    def _confine(self, team: Team, wall: Wall | None) -> None:
        team.wall = wall
        team.jumps = Jumps.between([own for own in self.optima if team.holds(own.point)])

    def _regrouped(self, basins: Sequence[Basin], least: float) -> list[Basin]:
        """Merged, and without those whose weight is under `least` by two errors."""
        if len(basins := merged(basins)) == 1:
            return list(basins)
        rng = stream(self.settings.seed, Stream.BRIDGE)
        pairs = zip(basins, walls(basins), strict=True)
        heavy = may_reach([mass(self.driver.workers, own.draws, own.metric, wall, rng) for own, wall in pairs], least)
        self.slight += int(np.sum(~heavy))
        return [basin for basin, kept in zip(basins, heavy, strict=True) if kept]

    def _scout(self) -> list[Basin]:
        """There are none if there is nothing to choose between, or no time."""
        least = min(LEAST_GUESSED, np.exp(-GUESS_ERROR * len(self.optima[0].point)))
        wanted = [own for own in self.optima if own.weight >= least]
        if len(wanted) < 2:
            return []
        self.driver.progress.stage(f"Exploring {len(wanted)} optima", len(wanted) * SCOUTING)
        scouts = [
            self._started(Team([], own.covariance), FIRST_SCOUT + i, [own.point], 0.5) for i, own in enumerate(wanted)
        ]
        if (found := self.driver.warm_up(scouts, SCOUTING, self.settings.target_accept)) is None:
            self.unexplored = wanted[1:]
            return []
        basins = [Basin([own], draws, scout.metric) for own, draws, scout in zip(wanted, found, scouts, strict=True)]
        return self._regrouped(basins, LEAST_SCOUTED)

    def _settle(self, basins: Sequence[Basin]) -> None:
        """Give each basin a team, whose chains start round draws of it."""
        self.teams = {}
        for number, (basin, wall) in enumerate(zip(basins, walls(basins), strict=True)):
            self._confine(team := Team([], basin.metric), wall)
            inside = basin.points[team.holds(basin.points)]
            anchors = inside[np.linspace(len(inside) - 1, 0, self.settings.chains, endpoint=False).astype(int)]
            self.teams[self._started(team, number, list(anchors), (DISPERSION**2 - 1) ** 0.5)] = basin.optima

    def _rewall(self, basins: Sequence[Basin]) -> dict[Team, list[Team]]:
        """Keep one team for each basin, with new walls. Returns the other teams that each has taken in.

        Its chains go on from all parts of a basin that has been merged.
        """
        before, self.teams = {optima[0]: team for team, optima in self.teams.items()}, {}
        for basin, wall in zip(basins, walls(basins), strict=True):
            team = before[basin.optima[0]]
            team.metric, self.teams[team] = basin.metric, basin.optima
            self._confine(team, wall)
            for number, row in enumerate(np.linspace(0, len(basin.draws["lp"]) - 1, len(team.chains)).round()):
                earlier = np.vstack([basin.points, basin.draws["point"][int(row)]])
                team.chains[number] = replace(team.chains[number], point=earlier[team.holds(earlier)][-1])
        return {team: [before[own] for own in optima[1:] if own in before] for team, optima in self.teams.items()}

    def _warm_up(self) -> None:
        teams, settings = list(self.teams), self.settings
        several = f" in each of {len(teams)} modes" if len(teams) > 1 else ""
        self.driver.progress.stage(
            f"Warming up {settings.chains} chains{several}", len(teams) * settings.chains * settings.tune
        )
        if (found := self.driver.warm_up(teams, settings.tune, settings.target_accept)) is None:
            return
        late, taken = dict(zip(teams, found, strict=True)), dict[Team, list[Team]]()
        if len(teams) > 1:
            basins = [Basin(self.teams[team], draws, team.metric) for team, draws in late.items()]
            taken = self._rewall(self._regrouped(basins, LEAST_WEIGHT))
        if grown := [team for team in taken if taken[team]]:
            count = round(WINDOWS[-1] * settings.tune)
            self.driver.progress.stage("Tuning the modes that have merged", len(grown) * settings.chains * count)
            self.driver.tune_steps(grown, count, settings.target_accept)
        # A wall kept the parts of a merged mode apart, so together they would seem to mix slowly.
        parts = {team: [late[own] for own in (team, *taken.get(team, ()))] for team in self.teams}
        slow = [team for team, own in parts.items() if all(map(would_pay, own))]
        self.teacher.teach({team: joined(own, axis=0) for team, own in parts.items()}, slow)

    def _survey(self, scouted: Sequence[Basin]) -> None:
        """In place of a warm-up that would be slow, and show little: a course, whose walkers range far wider."""
        for team, basin in zip(self.teams, scouted, strict=True):
            team.set_step(float(np.median(basin.draws["step_size"])))
        if not (ends := self.teacher.course({team: own.draws for team, own in zip(self.teams, scouted, strict=True)})):
            return
        basins = [Basin(self.teams[team], own, team.metric) for team, own in ends.items()]
        basins = self._regrouped(basins, LEAST_SCOUTED)
        taken = self._rewall(basins)
        for team, others in taken.items():
            self.teacher.merge(team, others)
        if grown := {team: basin.draws for team, basin in zip(taken, basins, strict=True) if taken[team]}:
            self.teacher.course(grown)
        self.teacher.perfect(list(self.teams))

    def prepare(self) -> None:
        """Leave a tuned team in each mode. Tuning shows the modes better than the scouts did, and may regroup them."""
        if basins := self._scout():
            self._settle(basins)
        else:
            best = self.optima[0]
            self._confine(team := Team([], best.covariance), None)
            self.teams = {self._started(team, 0, [best.point] * self.settings.chains, DISPERSION): [best]}
        if any(is_cut_short(own.draws) for own in basins):
            self._survey(basins)
        else:
            self._warm_up()
