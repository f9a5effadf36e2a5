"""Chains that work together: they share a metric and a step size, and may be kept within one mode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayeseco import limits
from bayeseco.fitting.chain import Chain, StepSize
from bayeseco.fitting.glides import Glides
from bayeseco.fitting.jumps import Jumps, matrix_power
from bayeseco.fitting.regions import Wall
from bayeseco.fitting.streams import Stream, stream
from bayeseco.fitting.target import Density

Draws = dict[str, np.ndarray]  # each by (chain, draw, ...)

STEEPEST = 1e4  # in log density for each SD of the metric
STUCK = 0.2  # a chain's tuned step, over the longest in its team


def joined(parts: Sequence[Draws], axis: int) -> Draws:
    return {name: np.concatenate([part[name] for part in parts], axis=axis) for name in parts[0]}


def _tamed(gradients: np.ndarray) -> np.ndarray:
    """On a knife edge a gradient can be a billion times the rest. It would close its direction, and swamp the sums."""
    lengths = np.hypot.reduce(np.abs(gradients), axis=-1, keepdims=True)
    longest = min(10 * max(np.median(lengths), np.sqrt(gradients.shape[-1])), STEEPEST)
    return gradients * (longest / np.maximum(lengths, longest))


def pooled_metric(previous: np.ndarray, points: np.ndarray, gradients: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """A covariance from all chains, each about its own mean in each region, drawn towards the `previous` one.

    It is the geometric mean of the points' covariance and the inverse of the gradients'. For a Gaussian the errors of
    those two cancel, so a few draws for each dimension are enough.
    """
    root = np.linalg.cholesky(previous)

    def spread(x: np.ndarray) -> np.ndarray:
        centred = x.copy()
        for chain, region in {(chain, region) for chain, own in enumerate(regions) for region in own}:
            centred[chain, regions[chain] == region] -= x[chain, regions[chain] == region].mean(axis=0)
        centred = centred.reshape(-1, len(root))
        return (centred.T @ centred + 10 * np.eye(len(root))) / (len(centred) + 10)

    of_points, of_gradients = spread(points @ np.linalg.inv(root).T), spread(_tamed(gradients @ root))
    half, inverse_half = matrix_power(of_gradients, 0.5), matrix_power(of_gradients, -0.5)
    metric = root @ inverse_half @ matrix_power(half @ of_points @ half, 0.5) @ inverse_half @ root.T
    return (metric + metric.T) / 2


@dataclass(eq=False)
class Team:
    chains: list[Chain]
    metric: np.ndarray
    jumps: Jumps | None = None
    wall: Wall | None = None
    glides: Glides | None = None

    def disperse(self, density: Density, seed: int, number: int, anchors: Sequence[np.ndarray], spread: float) -> None:
        """Start a chain `spread` SDs from each anchor, or nearer if the model blows up there or a wall is between.

        No two teams have the same `number`.
        """
        rng, root = stream(seed, Stream.START, number), np.linalg.cholesky(self.metric)
        for index, anchor in enumerate(anchors):
            offset = spread * root @ rng.standard_normal(len(anchor))
            while offset.any() and not (self.holds(anchor + offset) and np.isfinite(density(anchor + offset)[0])):
                offset /= 2
            self.chains.append(Chain(seed, number * limits.CHAINS + index, anchor + offset, StepSize(0.2)))

    def holds(self, points: np.ndarray) -> np.ndarray:
        return np.ones(points.shape[:-1], bool) if self.wall is None else self.wall.holds(points)

    @property
    def step(self) -> float:
        return self.chains[0].step.anchor

    def set_step(self, size: float, target: float | None = None) -> None:
        self.chains = [replace(chain, step=StepSize(size, target)) for chain in self.chains]

    def rescue(self, draws: Draws) -> Draws:
        """In warm-up, move each chain that is stuck on a knife edge to where a free one has been, and give it its step.

        It would otherwise set the step and the metric for all. Returns the `draws` with its own replaced by that one's.
        """
        steps, count = np.array([chain.step.settled for chain in self.chains]), draws["lp"].shape[1]
        guides = np.where(steps < STUCK * steps.max(), steps.argmax(), np.arange(len(steps)))
        for number in np.flatnonzero(guides != np.arange(len(steps))):
            point, guide = draws["point"][guides[number], count // 2], self.chains[guides[number]]
            self.chains[number] = replace(self.chains[number], point=point, step=guide.step)
        return {name: own[guides] for name, own in draws.items()}

    def settle_step(self) -> None:
        self.set_step(float(np.exp(np.mean([np.log(chain.step.settled) for chain in self.chains]))))

    def renew_metric(self, points: np.ndarray, gradients: np.ndarray) -> None:
        regions = np.zeros(points.shape[:2]) if self.jumps is None else self.jumps.regions.of(points)
        self.metric = pooled_metric(self.metric, points, gradients, regions)
