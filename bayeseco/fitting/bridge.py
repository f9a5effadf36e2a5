"""The posterior's mass within a wall, by bridge sampling (Meng and Wong 1996) between its draws and a Gaussian."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

from bayeseco.fitting.journal import Result
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.surrogate import Gaussian, Surrogate
from bayeseco.fitting.target import Density
from bayeseco.fitting.teams import Draws
from bayeseco.fitting.workers import Workers

FOLDS = 4
PROPOSALS, LEAST_PROPOSALS = 3, 100  # for each draw, and for each fold
BLENDS, LEAPS, THINNING = 300, 8, 2  # of an annealed path, and of the draws from which one sets out
STEPS, KEPT = 0.7 ** np.arange(30), 0.6  # those that a path may take, and the share of its trajectories to keep
VAGUE = 0.5  # an error beyond which the two samples hardly overlap
_JOB, _PATHS, _TRIES = 200, 20, 100  # evaluations and draws of a job, and trajectories with each step


class Mass(NamedTuple):
    log: float
    error: float  # of the logarithm


def _heights(density: Density, points: np.ndarray, wall: Wall | None) -> Result:
    inside = np.ones(len(points), bool) if wall is None else wall.holds(points)
    heights = [density(point)[0] if within else -np.inf for point, within in zip(points, inside, strict=True)]
    return {"heights": np.array(heights), "gradients": int(inside.sum())}


def _folds(points: np.ndarray, metric: np.ndarray) -> Iterator[tuple[np.ndarray, Gaussian]]:
    """A Gaussian fitted to the draws that it is compared with would flatter them, so each fold has the others' fit.

    With few draws for each dimension, the metric is the better guess at their covariance.
    """
    for fold in np.array_split(np.arange(points.shape[1]), FOLDS):
        others = np.delete(points, fold, axis=1).reshape(-1, len(metric))
        guesses, trust = [np.atleast_2d(np.cov(others.T)), metric], [len(others), 4 * len(metric)]
        root = np.linalg.cholesky(np.average(guesses, axis=0, weights=trust))
        yield fold, stats.multivariate_normal(others.mean(axis=0), stats.Covariance.from_cholesky(root))


def _effective(values: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        size = float(array_stats.ess(values, method="mean", chain_axis=0, draw_axis=1))
    return min(size, values.size) if size >= 1 else 1.0


def bridged(at_draws: np.ndarray, at_proposals: np.ndarray) -> Mass:
    """From the log ratio of density to Gaussian, by (chain, draw) and by proposal.

    The error is Frühwirth-Schnatter's (2004), with an effective sample size that falls if the chains disagree.
    Without overlap that cannot pass 1.4, however wrong the mass. Two errors then reach its bound, the draws' mean.
    """
    odds = np.log(_effective(at_draws) / len(at_proposals))

    def log_terms(log_mass: float) -> tuple[np.ndarray, np.ndarray]:
        return (
            special.log_expit(log_mass - odds - at_draws),
            special.log_expit(at_proposals - log_mass + odds) - odds,
        )

    def imbalance(log_mass: float) -> float:
        return float(np.subtract(*(special.logsumexp(own) - np.log(own.size) for own in log_terms(log_mass))))

    if not len(finite := at_proposals[np.isfinite(at_proposals)]):
        return Mass(float(np.median(at_draws)), np.inf)
    log_mass = optimize.brentq(
        imbalance, min(finite.max(), at_draws.min()) - 50, max(finite.max(), at_draws.max()) + 50
    )
    of_draws, of_proposals = (np.exp(own - own.max()) for own in log_terms(log_mass))
    variance = stats.variation(of_draws, None) ** 2 / _effective(of_draws)
    error = float(np.sqrt(variance + stats.variation(of_proposals) ** 2 / len(of_proposals)))
    return Mass(log_mass, error if error < VAGUE else max(error, float(at_draws.mean() - log_mass) / 2))


def mass(workers: Workers, draws: Draws, metric: np.ndarray, wall: Wall | None, rng: np.random.Generator) -> Mass:
    points, size = draws["point"], len(metric)
    at_draws, proposals, proposed = draws["lp"].copy(), [], []
    for fold, gaussian in _folds(points, metric):
        at_draws[:, fold] -= gaussian.logpdf(points[:, fold]).reshape(len(points), len(fold))
        count = max(PROPOSALS * len(points) * len(fold), LEAST_PROPOSALS)
        proposals.append(gaussian.rvs(count, random_state=rng).reshape(count, size))
        proposed.append(gaussian.logpdf(proposals[-1]))
    every = np.concatenate(proposals)
    found = workers.each(_heights, [(every[first : first + _JOB], wall) for first in range(0, len(every), _JOB)])
    return bridged(at_draws, np.concatenate([own["heights"] for own in found]) - np.concatenate(proposed))


def _step_on(surrogate: Surrogate, points: np.ndarray, rng: np.random.Generator) -> float:
    """The longest with which most trajectories from the points are kept."""
    for step in STEPS:
        tried = [surrogate.travel(own, step, LEAPS, np.ones(1), rng)[1] for own in rng.choice(points, _TRIES)]
        if np.count_nonzero(tried) >= KEPT * _TRIES:
            break
    return float(step)


def _annealed(
    density: Density,
    surrogate: Surrogate,
    step: float,
    wall: Wall | None,
    points: np.ndarray,
    heights: np.ndarray,
    seed: int,
) -> Result:
    """The log ratios of a path from each draw to the surrogate's Gaussian, and of as many the other way."""
    rng, gaussian, at_draws, at_proposals = np.random.default_rng(seed), surrogate.gaussian, [], []
    shares = np.linspace(0, 1, BLENDS + 2)[1:-1]
    starts = gaussian.rvs(len(points), random_state=rng).reshape(points.shape)
    for point, height, start in zip(points, heights, starts, strict=True):
        end, rise = surrogate.travel(point, step, LEAPS, shares[::-1].copy(), rng)
        at_draws.append(height - gaussian.logpdf(end) + rise)
        end, rise = surrogate.travel(start, step, LEAPS, shares, rng)
        there = density.height(end) if wall is None or wall.holds(end) else -np.inf
        at_proposals.append(there - gaussian.logpdf(start) - rise)
    return {"at_draws": np.array(at_draws), "at_proposals": np.array(at_proposals), "gradients": 0}


def annealed_mass(
    workers: Workers,
    draws: Draws,
    metric: np.ndarray,
    surrogate: Surrogate,
    wall: Wall | None,
    rng: np.random.Generator,
) -> Mass:
    """Where no Gaussian overlaps the mode, paths on the surrogate join the two (Neal 2001; Crooks 2000).

    The surrogate's own Gaussian and the glides' step will not do: its walkers may all have crowded into one thin arm.
    """
    chains, jobs = len(draws["lp"]), []
    for fold, gaussian in _folds(draws["point"], metric):
        about, used = surrogate.about(gaussian.mean, gaussian.cov), fold[::THINNING]
        step = _step_on(about, np.concatenate(draws["point"]), rng)
        for part in np.array_split(used, -(-len(used) // _PATHS)):
            for points, heights in zip(draws["point"][:, part], draws["lp"][:, part], strict=True):
                jobs.append((about, step, wall, points, heights, int(rng.integers(2**63))))
    found = workers.each(_annealed, jobs)
    at_draws = [np.concatenate([own["at_draws"] for own in found[chain::chains]]) for chain in range(chains)]
    return bridged(np.array(at_draws), np.concatenate([own["at_proposals"] for own in found]))


def _log_odds(masses: Sequence[Mass]) -> tuple[np.ndarray, np.ndarray]:
    """Of each against all the others, and their errors."""
    logs, errors = np.array(masses).T
    others = np.where(np.eye(len(logs), dtype=bool), -np.inf, logs)
    of_others = np.linalg.norm(special.softmax(others, axis=1) * np.minimum(errors, 1e3), axis=1)
    return logs - special.logsumexp(others, axis=1), np.hypot(errors, of_others)


def weights(masses: Sequence[Mass]) -> tuple[np.ndarray, np.ndarray]:
    """Each one's share, and its error, which is carried through the log odds and so is never over a half."""
    odds, errors = _log_odds(masses)
    return special.expit(odds), (special.expit(odds + errors) - special.expit(odds - errors)) / 2


def may_reach(masses: Sequence[Mass], share: float) -> np.ndarray:
    """Whether each one's share is within two errors of that, or above it. The largest always is."""
    odds, errors = _log_odds(masses)
    return (special.expit(odds + 2 * errors) >= share) | (odds == odds.max())
