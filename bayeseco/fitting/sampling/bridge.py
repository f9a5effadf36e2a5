"""The posterior's mass within a region, by bridge sampling (Meng and Wong 1996) between its draws and a Gaussian."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

from bayeseco.fitting.execution.workers import Workers
from bayeseco.fitting.sampling.state import Region

FOLDS = 4
PROPOSALS, LEAST_PROPOSALS = 3, 100  # proposals for each draw, and the fewest for each fold
VAGUE = 0.5  # an error beyond which the two samples hardly overlap


class Mass(NamedTuple):
    log: float
    error: float  # of the logarithm


def _folds(points: np.ndarray, metric: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
    """Each fold of the draws, with a Gaussian fitted to the other folds. Using the same draws would bias the mass low.

    So would draws that are correlated with them. The `points` are therefore listed chain after chain, so that a fold
    holds whole chains where there are enough.
    The covariance is shrunk towards the metric, which is the better estimate when there are few draws per dimension.
    """
    for fold in np.array_split(np.arange(len(points)), FOLDS):
        others = np.delete(points, fold, axis=0)
        guesses, trust = [np.atleast_2d(np.cov(others.T)), metric], [len(others), 4 * len(metric)]
        root = np.linalg.cholesky(np.average(guesses, axis=0, weights=trust))
        yield fold, stats.multivariate_normal(others.mean(axis=0), stats.Covariance.from_cholesky(root))


def _effective(values: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        size = float(array_stats.ess(values, method="mean", chain_axis=0, draw_axis=1))
    return min(size, values.size) if size >= 1 else 1.0


def bridged(at_draws: np.ndarray, at_proposals: np.ndarray) -> Mass:
    """Estimate the mass from log(density / Gaussian) at the draws, by (chain, draw), and at the proposals.

    The error is Frühwirth-Schnatter's (2004), with an effective sample size that falls if the chains disagree.
    If draws and proposals do not overlap, that formula never exceeds 1.4, however wrong the mass is. The error is then
    widened, so that two errors reach the upper bound on the log mass, which is the mean log ratio at the draws.
    """
    odds = np.log(_effective(at_draws) / len(at_proposals))

    def log_terms(log_mass: float) -> tuple[np.ndarray, np.ndarray]:
        return (
            special.log_expit(log_mass - odds - at_draws),
            special.log_expit(at_proposals - log_mass + odds) - odds,
        )

    def imbalance(log_mass: float) -> float:
        return float(np.subtract(*(special.logsumexp(terms) - np.log(terms.size) for terms in log_terms(log_mass))))

    if not len(finite := at_proposals[np.isfinite(at_proposals)]):
        return Mass(float(np.median(at_draws)), np.inf)
    log_mass = optimize.brentq(
        imbalance, min(finite.max(), at_draws.min()) - 50, max(finite.max(), at_draws.max()) + 50
    )
    of_draws, of_proposals = (np.exp(terms - terms.max()) for terms in log_terms(log_mass))
    variance = stats.variation(of_draws, None) ** 2 / _effective(of_draws)
    error = float(np.sqrt(variance + stats.variation(of_proposals) ** 2 / len(of_proposals)))
    return Mass(log_mass, error if error < VAGUE else max(error, float(at_draws.mean() - log_mass) / 2))


def mass(
    workers: Workers,
    points: np.ndarray,
    log_densities: np.ndarray,
    metric: np.ndarray,
    region: Region,
    single: bool,
    rng: np.random.Generator,
) -> Mass:
    """The mass of a `region`, from its draws by (chain, draw). `single` is the precision in which they were made."""
    points, at_draws, proposals, proposed = np.concatenate(points), log_densities.flatten(), [], []
    for fold, gaussian in _folds(points, metric):
        at_draws[fold] -= gaussian.logpdf(points[fold])
        count = max(PROPOSALS * len(fold), LEAST_PROPOSALS)
        proposals.append(gaussian.rvs(count, random_state=rng).reshape(count, len(metric)))
        proposed.append(gaussian.logpdf(proposals[-1]))
    every = np.concatenate(proposals)
    inside, at_proposals = region.holds(every), np.full(len(every), -np.inf)
    at_proposals[inside] = workers.values(every[inside], single)
    return bridged(at_draws.reshape(log_densities.shape), at_proposals - np.concatenate(proposed))


def _log_odds(masses: Sequence[Mass]) -> tuple[np.ndarray, np.ndarray]:
    """The log odds of each mode against all the others, and their standard errors."""
    logs, errors = np.array(masses).T
    others = np.where(np.eye(len(logs), dtype=bool), -np.inf, logs)
    of_others = np.linalg.norm(special.softmax(others, axis=1) * np.minimum(errors, 1e3), axis=1)
    return logs - special.logsumexp(others, axis=1), np.hypot(errors, of_others)


def weights(masses: Sequence[Mass]) -> tuple[np.ndarray, np.ndarray]:
    """Each mode's weight and its standard error, which is propagated through the log odds and so is at most 0.5."""
    odds, errors = _log_odds(masses)
    return special.expit(odds), (special.expit(odds + errors) - special.expit(odds - errors)) / 2


def may_reach(masses: Sequence[Mass], share: float) -> np.ndarray:
    """Whether each mode's weight could be `share` or more, within two errors. For the largest it is always true."""
    odds, errors = _log_odds(masses)
    return (special.expit(odds + 2 * errors) >= share) | (odds == odds.max())
