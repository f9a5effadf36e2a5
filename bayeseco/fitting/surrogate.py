"""A small neural network that imitates the log density in one mode, and Hamiltonian trajectories on it.

Each hidden layer reads a one, the scaled point and all earlier layers. The first output, less half the sum of the
others' squares, is the log density. With its hidden layers silent it is a Gaussian, and they bend that into ridges.

Arrays are by feature, and then by point if there are several. NumPy runs batches, and Numba single points.
"""

from dataclasses import dataclass

import numba
import numpy as np
from numba.extending import register_jitable
from scipy import stats

Layers = tuple[np.ndarray, ...]  # each by (output, input)
type Gaussian = stats._multivariate.multivariate_normal_frozen

REAL = np.float32  # its rounding can only spoil a proposal
WIDTHS = (128, 128, 128)
_HALF, _ONE = REAL(0.5), REAL(1)


@register_jitable
def forward(layers: Layers, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log density, its derivative by the outputs, the features, and each hidden one's slope."""
    features = inputs
    for index in range(len(layers) - 1):
        half = _HALF * (layers[index] @ features)
        features = np.concatenate((features, half + np.sqrt(half * half + _ONE)))  # a smooth ramp
    by_outputs = -(layers[-1] @ features)
    value = -by_outputs[0] - _HALF * (by_outputs[1:] * by_outputs[1:]).sum(axis=0)
    by_outputs[0] = _ONE
    return value, by_outputs, features, _ONE - _ONE / (features * features + _ONE)


@register_jitable
def backward(layers: Layers, slopes: np.ndarray, by_outputs: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
    """The derivative by each input and by each hidden unit's argument, to which more may be `added`."""
    by_units = layers[-1].T @ by_outputs
    for index in range(len(layers) - 2, -1, -1):
        width, first = layers[index].shape
        own = by_units[first : first + width]
        own *= slopes[first : first + width]
        if added is not None:
            own += added[first : first + width]
        by_units[:first] += layers[index].T @ own
    return by_units


@register_jitable
def _at(layers: Layers, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inputs = np.ones(len(position) + 1, REAL)
    inputs[1:] = position
    value, by_outputs, _, slopes = forward(layers, inputs)
    return value, backward(layers, slopes, by_outputs)[1 : len(inputs)]


@numba.njit(cache=True, error_model="numpy")
def _travel(
    layers: Layers,
    root: np.ndarray,
    position: np.ndarray,
    shares: np.ndarray,
    momenta: np.ndarray,
    steps: np.ndarray,
    allowances: np.ndarray,
    leaps: int,
) -> tuple[np.ndarray, float]:
    """In coordinates in which the Gaussian is standard. A trajectory is kept if it gains less than its allowance."""
    height, slope = _at(layers, root @ position)
    force, rise = slope.astype(np.float64) @ root, 0.0
    for index, share in enumerate(shares):
        there, momentum, value, pull = position.copy(), momenta[index].copy(), height, force
        for _ in range(leaps):
            momentum += steps[index] / 2 * (share * pull - (1 - share) * there)
            there += steps[index] * momentum
            value, slope = _at(layers, root @ there)
            pull = slope.astype(np.float64) @ root
            momentum += steps[index] / 2 * (share * pull - (1 - share) * there)
        gain = share * (value - height) - (1 - share) * (there @ there - position @ position) / 2
        if (momentum @ momentum - momenta[index] @ momenta[index]) / 2 - gain < allowances[index]:
            position, height, force, rise = there, value, pull, rise + gain
    return position, rise


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The network reads a point as its distance from the `centre`, in units of the `scale`."""

    centre: np.ndarray
    scale: np.ndarray
    root: np.ndarray  # of the mode's covariance, in those units
    whitener: np.ndarray  # the inverse of that
    layers: Layers

    @classmethod
    def untrained(
        cls, centre: np.ndarray, covariance: np.ndarray, spread: np.ndarray, rng: np.random.Generator
    ) -> "Surrogate":
        """A coordinate's scale lies between the prior's `spread` and its width when the others are held."""
        scale = 2.7 * np.sqrt(spread / np.sqrt(np.diag(np.linalg.inv(covariance))))
        root = np.linalg.cholesky(covariance) / scale[:, None]
        inputs, whitener = len(centre) + 1 + np.cumsum([0, *WIDTHS]), np.linalg.inv(root)
        layers = [rng.normal(0, 0.3 / size**0.5, (width, size)) for width, size in zip(WIDTHS, inputs, strict=False)]
        last = np.pad(whitener, ((1, 0), (1, sum(WIDTHS))))
        return cls(centre, scale, root, whitener, tuple(np.ascontiguousarray(own, REAL) for own in (*layers, last)))

    def about(self, centre: np.ndarray, covariance: np.ndarray) -> "Surrogate":
        """The same function, with another Gaussian."""
        root, layers = np.linalg.cholesky(covariance) / self.scale[:, None], tuple(own.copy() for own in self.layers)
        for weights in layers:
            weights[:, 0] += weights[:, 1 : len(centre) + 1] @ ((centre - self.centre) / self.scale)
        return Surrogate(centre, self.scale, root, np.linalg.inv(root), layers)

    def inputs(self, points: np.ndarray) -> np.ndarray:
        """By (point, input)."""
        return np.column_stack([np.ones(len(points)), (points - self.centre) / self.scale]).astype(REAL)

    def heights(self, points: np.ndarray) -> np.ndarray:
        return forward(self.layers, self.inputs(points).T)[0]

    @property
    def gaussian(self) -> Gaussian:
        return stats.multivariate_normal(self.centre, stats.Covariance.from_cholesky(self.scale[:, None] * self.root))

    def travel(
        self, point: np.ndarray, step: float, leaps: int, shares: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Hamiltonian Monte Carlo, with a trajectory on each blend of the surrogate's share and the Gaussian's rest.

        Returns the end, and the sum of the trajectories' gains in the log density that each was on.
        """
        start, count = self.whitener @ ((point - self.centre) / self.scale), len(shares)
        chances = (
            rng.standard_normal((count, len(point))),
            step * 2 ** rng.uniform(-1, 1, count),
            rng.exponential(size=count),
        )
        end, rise = _travel(self.layers, self.root, start, shares, *chances, leaps)
        return point + self.scale * (self.root @ (end - start)), rise
