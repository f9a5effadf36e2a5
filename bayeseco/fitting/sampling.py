"""A whole run: optima, modes, warm-up, then draws until they have converged."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from bayeseco import limits
from bayeseco.fitting import bridge
from bayeseco.fitting.convergence import LEAST_CHAINS, MOST_WEIGHT_ERROR, Convergence, judge, of_mixture
from bayeseco.fitting.driver import Driver
from bayeseco.fitting.journal import Journal
from bayeseco.fitting.learning import Teacher, would_pay
from bayeseco.fitting.mixture import Mode, mixed
from bayeseco.fitting.modes import LEAST_WEIGHT, Explorer
from bayeseco.fitting.optima import Optimum, find_optima
from bayeseco.fitting.pools import Scheduler, usable_cores
from bayeseco.fitting.progress import Progress
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.target import Target
from bayeseco.fitting.teams import Draws, Team, joined
from bayeseco.fitting.workers import Cost, Workers
from bayeseco.study.schema import SamplerKeys

Judge = Callable[[Draws], Convergence]

FIRST_BLOCK, BLOCK = 500, 250  # draws of each chain
SHORTENING, MOST_SHORTENINGS = 0.6, 4
PRIOR_DRAWS = 2000
_GLIDED = (
    "Mixing was slow, so each step of NUTS followed Metropolis steps that were proposed on a learned surrogate, and "
    "accepted or refused by the model itself. The posterior is still exact."
)


@dataclass(frozen=True, eq=False)
class Run:
    """The optima are by falling Laplace weight, and the modes by falling weight."""

    draws: Draws
    prior_points: np.ndarray
    optima: list[Optimum]
    modes: list[Mode]
    convergence: Convergence
    cost: Cost
    seconds: float
    notes: list[str]
    unexplored: Sequence[Optimum] = ()


class Sampler:
    """Making one finds the modes, warms up, and makes the first draws in each mode."""

    def __init__(self, settings: SamplerKeys, driver: Driver, optima: list[Optimum], spread: np.ndarray) -> None:
        self.settings, self.driver, self.optima, self.notes = settings, driver, optima, list[str]()
        self.teacher = Teacher(driver, spread, settings.target_accept)
        self.explorer = Explorer(settings, driver, self.teacher, self.optima)
        self.explorer.prepare()
        self.teams, count = list(self.explorer.teams), settings.draws or FIRST_BLOCK
        driver.progress.stage("Sampling", len(self.teams) * settings.chains * count)
        self.draws = dict(zip(self.teams, driver.iterate(self.teams, count), strict=True))
        self._shortenings = dict.fromkeys(self.teams, 0)
        self._masses: dict[Team, bridge.Mass] = {}
        if len(self.teams) > 1:
            self.teams = list(compress(self.teams, bridge.may_reach(self._weighed(), LEAST_WEIGHT)))
        if slight := self.explorer.slight + len(self.draws) - len(self.teams):
            self.notes.append(f"Modes under {LEAST_WEIGHT:.0%} in weight have no chains of their own: {slight}.")

    def _weighed(self) -> list[bridge.Mass]:
        if stale := [team for team in self.teams if team not in self._masses]:
            self.driver.progress.stage("Weighing the modes", len(stale))
        for team in stale:
            rng = stream(self.settings.seed, Stream.BRIDGE, team.chains[0].number)
            workers, draws = self.driver.workers, self.draws[team]
            if team.glides is None:
                self._masses[team] = bridge.mass(workers, draws, team.metric, team.wall, rng)
            else:
                surrogate = team.glides.surrogate
                self._masses[team] = bridge.annealed_mass(workers, draws, team.metric, surrogate, team.wall, rng)
            self.driver.progress.advance()
        return [self._masses[team] for team in self.teams]

    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        return bridge.weights(self._weighed()) if len(self.teams) > 1 else (np.ones(1), np.zeros(1))

    def _shorten(self, team: Team, verdict: Convergence) -> None:
        self._shortenings[team] += 1
        team.set_step(SHORTENING * team.step)
        self.notes.append(
            f"{verdict.divergences} of {verdict.chains * verdict.draws} draws{' of one mode' * (len(self.teams) > 1)} "
            "were divergent. They were all discarded, and sampling began again with leapfrogs "
            f"{SHORTENING} times as long."
        )
        self._start_again([team], "Too many divergences")

    def _start_again(self, teams: Sequence[Team], cause: str) -> None:
        self.driver.progress.stage(
            f"{cause}: starting the draws again", FIRST_BLOCK * self.settings.chains * len(teams)
        )
        self.draws |= zip(teams, self.driver.iterate(teams, FIRST_BLOCK), strict=True)

    def _lengthen(self, teams: Sequence[Team], count: int, state: str) -> None:
        self.driver.progress.stage(f"Not converged {state}: extending", count * self.settings.chains * len(teams))
        for team, more in zip(teams, self.driver.iterate(teams, count), strict=True):
            self.draws[team] = joined([self.draws[team], more], axis=1)

    def _improve(self, verdicts: dict[Team, Convergence]) -> Sequence[Team]:
        """Mend one fault of the run. Returns the teams whose draws have changed."""
        failing = {team: verdict for team, verdict in verdicts.items() if not verdict.converged}
        slow = [team for team in failing if would_pay(self.draws[team])]
        if quickened := self.teacher.teach({team: self.draws[team] for team in self.teams}, slow):
            self.notes.append("Earlier draws mixed slowly. They served to teach a surrogate, and were then discarded.")
            self._start_again(quickened, "With the surrogate")
            return quickened
        for team, verdict in failing.items():
            if verdict.too_divergent and verdict.draws > FIRST_BLOCK and self._shortenings[team] < MOST_SHORTENINGS:
                self._shorten(team, verdict)
                return [team]
        if failing:
            worst = max(failing.values(), key=lambda verdict: max(verdict.rhat.values()))
            least = min(*worst.ess_bulk.values(), *worst.ess_tail.values())
            state = f"at {worst.draws} draws (R-hat {max(worst.rhat.values()):.3f}, ESS {least:.0f})"
            self._lengthen(list(failing), BLOCK, state)
            return list(failing)
        weights, errors = self._weights()
        if errors.max() <= MOST_WEIGHT_ERROR:
            return []
        vaguest = self.teams[
            int(np.argmax(weights * (1 - weights) * [self._masses[team].error for team in self.teams]))
        ]
        self._lengthen(
            [vaguest], max(BLOCK, verdicts[vaguest].draws // 2), f"on the weights (error {errors.max():.3f})"
        )
        return [vaguest]

    def extend(self, judged: Judge) -> None:
        """Add draws until every mode and the weights have converged, or the time is spent."""
        chains, verdicts = self.settings.chains, {team: judged(self.draws[team]) for team in self.teams}
        most = (limits.DRAWS // chains - self.settings.tune) * 2 // 3 - BLOCK
        while self.driver.in_time() and chains >= LEAST_CHAINS and sum(own.draws for own in verdicts.values()) <= most:
            if not (changed := self._improve(verdicts)):
                return
            for team in changed:
                verdicts[team] = judged(self.draws[team])
                self._masses.pop(team, None)

    def mixture(self) -> tuple[Draws, dict[Team, Mode]]:
        """The posterior's draws, and its modes by falling weight."""
        weights, errors = self._weights()
        modes = {
            self.teams[i]: Mode(float(weights[i]), float(errors[i]), self.explorer.teams[self.teams[i]])
            for i in np.argsort(-weights)
        }
        rng, most = stream(self.settings.seed, Stream.MIXTURE), self.settings.draws or np.inf
        return mixed([self.draws[team] for team in modes], -np.sort(-weights), most, rng), modes


def first_guesses(target: Target, settings: SamplerKeys) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws from the prior, its spread, and the optimiser's starts: its centre, then some of those draws."""
    points = target.prior_points(PRIOR_DRAWS, stream(settings.seed, Stream.PRIOR))
    spread = np.subtract(*np.nanquantile(points, [0.84, 0.16], axis=0)) / 2
    return points, spread, np.vstack([np.nanmedian(points, axis=0), points[: settings.starts - 1]])


def time_allowed(settings: SamplerKeys, max_seconds: float) -> float:
    """A given number of draws is made in full, unless a time is given too."""
    return max_seconds if settings.draws is None or "max_time" in settings.model_fields_set else np.inf


@contextmanager
def driving(
    target: Target,
    settings: SamplerKeys,
    max_seconds: float,
    progress: Progress,
    journal: Journal | None,
    began: float | None,
    scheduler: Scheduler,
) -> Iterator[Driver]:
    cores = min(settings.cores or usable_cores(), max(settings.chains, settings.starts))
    with Workers(target.density, cores, journal, began, scheduler) as workers, threadpool_limits(1):
        yield Driver(workers, progress, time_allowed(settings, max_seconds))


def sample_from(
    optima: list[Optimum],
    prior_points: np.ndarray,
    spread: np.ndarray,
    target: Target,
    settings: SamplerKeys,
    judged: Sequence[str],
    driver: Driver,
) -> Run:
    """Convergence is judged on the variables named in `judged`."""

    def verdict_on(draws: Draws) -> Convergence:
        return judge(target.values(draws["point"], judged), draws["diverging"])

    sampler, workers = Sampler(settings, driver, optima, spread), driver.workers
    if settings.draws is None:
        sampler.extend(verdict_on)
    draws, modes = sampler.mixture()
    within, error = [verdict_on(sampler.draws[team]) for team in modes], max(m.error for m in modes.values())
    verdict = within[0] if len(modes) == 1 else of_mixture(within, draws["diverging"], error)
    if any(team.glides for team in modes):
        sampler.notes.append(_GLIDED)
    if not driver.in_time() and not verdict.converged:
        sampler.notes.append(f"Sampling was stopped to keep within `sampler.max_time` ({settings.max_time}).")
    workers.journal.save()
    notes, found = [*sampler.notes, *workers.journal.warnings], (optima, list(modes.values()))
    return Run(draws, prior_points, *found, verdict, workers.cost, workers.elapsed, notes, sampler.explorer.unexplored)


def sample(
    target: Target,
    settings: SamplerKeys,
    judged: Sequence[str],
    max_seconds: float,
    progress: Progress,
    journal: Journal | None = None,
    began: float | None = None,
    scheduler: Scheduler = None,
) -> Run:
    """Find a model's optima and sample it, or carry on from the `journal`."""
    prior_points, spread, starts = first_guesses(target, settings)
    with driving(target, settings, max_seconds, progress, journal, began, scheduler) as driver:
        optima = find_optima(driver.workers, starts, spread, progress, driver.time_left)
        return sample_from(optima, prior_points, spread, target, settings, judged, driver)
