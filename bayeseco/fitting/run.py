"""A whole run on one model: its optima, and then its converged draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeseco.fitting.density.target import Target
from bayeseco.fitting.execution.checkpoint import Checkpoint
from bayeseco.fitting.execution.driver import Driver, driving
from bayeseco.fitting.execution.pools import Scheduler
from bayeseco.fitting.execution.progress import Progress
from bayeseco.fitting.execution.workers import Cost
from bayeseco.fitting.optimisation.optima import Optimum, find_optima
from bayeseco.fitting.sampling.convergence import Convergence, judge, of_mixture
from bayeseco.fitting.sampling.mixture import Mode, mixed
from bayeseco.fitting.sampling.modes import LEAST_WEIGHT
from bayeseco.fitting.sampling.sampler import Judge, Sampler
from bayeseco.fitting.sampling.state import Draws
from bayeseco.fitting.streams import Stream, stream
from bayeseco.study.schema import SamplerKeys

PRIOR_DRAWS = 2000
MOST_ROUNDS = 5  # of the optimiser's starts


@dataclass(frozen=True, eq=False)
class Run:
    """The outcome of a fit. The optima are sorted by Laplace weight and the modes by weight, largest first."""

    draws: Draws
    prior_points: np.ndarray
    optima: list[Optimum]
    modes: list[Mode]
    convergence: Convergence
    cost: Cost
    seconds: float
    notes: list[str]
    unexplored: Sequence[Optimum] = ()
    single: bool = False  # whether the chains ran the model in single precision
    given: bool = False  # whether the draws are a user's own


def first_guesses(target: Target, settings: SamplerKeys) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return draws from the prior, the prior's spread, and the optimiser's starts by (round, start, coordinate).

    The first start is the prior's median, and the others are draws.
    """
    points = target.prior_points(PRIOR_DRAWS, stream(settings.seed, Stream.PRIOR))
    spread = np.subtract(*np.nanquantile(points, [0.84, 0.16], axis=0)) / 2
    starts, rounds = np.vstack([np.nanmedian(points, axis=0), points]), min(MOST_ROUNDS, PRIOR_DRAWS // settings.starts)
    return points, spread, starts[: rounds * settings.starts].reshape(rounds, settings.starts, -1)


def judge_of(target: Target, names: Sequence[str]) -> Judge:
    """A function that judges convergence from the variables with these names."""
    return lambda draws: judge(target.values(draws["point"], names), draws["diverging"], draws["short_chain"])


def sample_from(
    optima: list[Optimum], prior_points: np.ndarray, settings: SamplerKeys, verdict_on: Judge, driver: Driver
) -> Run:
    """Sample the modes in which the `optima` lie, and combine their draws in proportion to their weights."""
    sampled, workers = Sampler(settings, driver, verdict_on).run(optima), driver.workers
    order, state = np.argsort(-sampled.weights), sampled.state
    members = [[optima[index] for index in population.optima] for population in state.populations]
    modes = [Mode(float(sampled.weights[i]), float(sampled.errors[i]), members[i]) for i in order]
    rng, most_draws = stream(settings.seed, Stream.MIXTURE), settings.draws or np.inf
    draws = mixed([sampled.draws[i] for i in order], sampled.weights[order], most_draws, rng)
    within = [verdict_on(sampled.draws[i]) for i in order]
    verdict = within[0] if len(modes) == 1 else of_mixture(within, draws["diverging"], float(sampled.errors.max()))
    notes = list(state.notes)
    if state.light_modes:
        notes.insert(
            0,
            f"Modes that each hold under {LEAST_WEIGHT:.0%} of the posterior were given no chains of their own: "
            f"{state.light_modes} in all.",
        )
    if not driver.in_time() and not verdict.converged:
        notes.append(f"Sampling was stopped to keep within `sampler.max_time` ({settings.max_time}).")
    notes += workers.checkpoint.warnings
    unexplored = [optima[index] for index in sampled.unexplored]
    return Run(
        draws, prior_points, optima, modes, verdict, workers.cost, workers.elapsed, notes, unexplored, state.single
    )


def sample(
    target: Target,
    settings: SamplerKeys,
    judged: Sequence[str],
    max_seconds: float,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    began: float | None = None,
    scheduler: Scheduler = None,
) -> Run:
    """Find a model's optima and sample it, or carry on from the `checkpoint`."""
    prior_points, spread, starts = first_guesses(target, settings)
    with driving(target, settings, max_seconds, progress, checkpoint, began, scheduler) as driver:
        optima = find_optima(driver.workers, starts, spread, progress, driver.time_left)
        return sample_from(optima, prior_points, settings, judge_of(target, judged), driver)
