"""The posterior's mass within a wall, by bridge sampling (Meng and Wong 1996) between its draws and a Gaussian."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

from bayeseco.fitting.glides import Glides
from bayeseco.fitting.journal import Result
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.target import Density
from bayeseco.fitting.teams import Draws
from bayeseco.fitting.workers import Workers

FOLDS = 4
PROPOSALS, LEAST_PROPOSALS = 3, 100  # for each draw, and for each fold
BLENDS, LEAPS, THINNING = 300, 8, 2  # of an annealed path, and of the draws from which one sets out
VAGUE = 0.5  # an error beyond which the two samples hardly overlap
_JOB, _PATHS = 200, 40  # evaluations, and paths


class Mass(NamedTuple):
    log: float
    error: float  # of the logarithm


def _heights(density: Density, points: np.ndarray, wall: Wall | None) -> Result:
    inside = np.ones(len(points), bool) if wall is None else wall.holds(points)
    heights = [density(point)[0] if within else -np.inf for point, within in zip(points, inside, strict=True)]
    return {"heights": np.array(heights), "gradients": int(inside.sum())}


def _gaussian(points: np.ndarray, metric: np.ndarray) -> "stats._multivariate.multivariate_normal_frozen":
    """With few draws for each dimension, the metric is the better guess at their covariance."""
    covariance = np.average([np.atleast_2d(np.cov(points.T)), metric], axis=0, weights=[len(points), 4 * len(metric)])
    return stats.multivariate_normal(
        points.mean(axis=0), stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    )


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
    """A Gaussian fitted to the draws that it is compared with would flatter them, so each fold has the others' fit."""
    points, size = draws["point"], len(metric)
    at_draws, proposals, proposed = draws["lp"].copy(), [], []
    for fold in np.array_split(np.arange(points.shape[1]), FOLDS):
        gaussian = _gaussian(np.delete(points, fold, axis=1).reshape(-1, size), metric)
        at_draws[:, fold] -= gaussian.logpdf(points[:, fold]).reshape(len(points), len(fold))
        count = max(PROPOSALS * len(points) * len(fold), LEAST_PROPOSALS)
        proposals.append(gaussian.rvs(count, random_state=rng).reshape(count, size))
        proposed.append(gaussian.logpdf(proposals[-1]))
    every = np.concatenate(proposals)
    found = workers.each(_heights, [(every[first : first + _JOB], wall) for first in range(0, len(every), _JOB)])
    return bridged(at_draws, np.concatenate([own["heights"] for own in found]) - np.concatenate(proposed))


def _annealed(
    density: Density, glides: Glides, wall: Wall | None, points: np.ndarray, heights: np.ndarray | None, seed: int
) -> Result:
    """The log ratio for a path from each point: from a draw with its height to the Gaussian, or else the other way."""
    rng, gaussian, ratios = np.random.default_rng(seed), glides.surrogate.gaussian, []
    shares = np.linspace(0, 1, BLENDS + 2)[1:-1]
    for index, point in enumerate(points):
        if heights is None:
            end, rise = glides.surrogate.travel(point, glides.step, LEAPS, shares, rng)
            height = density.height(end) if wall is None or wall.holds(end) else -np.inf
            ratios.append(height - gaussian.logpdf(point) - rise)
        else:
            end, rise = glides.surrogate.travel(point, glides.step, LEAPS, shares[::-1].copy(), rng)
            ratios.append(heights[index] - gaussian.logpdf(end) + rise)
    return {"ratios": np.array(ratios), "gradients": 0}


def annealed_mass(workers: Workers, draws: Draws, glides: Glides, wall: Wall | None, rng: np.random.Generator) -> Mass:
    """Where no Gaussian overlaps the mode, paths on the surrogate join the two (Neal 2001; Crooks 2000)."""
    points, heights = draws["point"][:, ::THINNING], draws["lp"][:, ::THINNING]
    jobs = -(-heights.size // _PATHS)
    proposals = glides.surrogate.gaussian.rvs(heights.size, random_state=rng).reshape(heights.size, -1)
    starts = [
        *zip(np.array_split(points.reshape(proposals.shape), jobs), np.array_split(heights.ravel(), jobs), strict=True),
        *((own, None) for own in np.array_split(proposals, jobs)),
    ]
    found = workers.each(_annealed, [(glides, wall, *start, int(rng.integers(2**63))) for start in starts])
    at_draws, at_proposals = np.split(np.concatenate([own["ratios"] for own in found]), 2)
    return bridged(at_draws.reshape(heights.shape), at_proposals)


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
