"""Fitting a surrogate to the values and the gradients of the log density."""

from collections.abc import Sequence

import numpy as np

from bayeseco.fitting.journal import Result
from bayeseco.fitting.surrogate import REAL, Layers, Surrogate, backward, forward

BATCH, RATE, DECAY = 256, 0.01, 0.06
VALUE_ERROR, GRADIENT_ERROR = 0.7, 3.0  # beyond these, an error counts by its size and not by its square
MEMORY, SQUARES_MEMORY, AXES_MEMORY = 0.95, 0.99, 0.98
NOTED_EVERY, RENEWED_EVERY = 4, 48  # steps


def loss_gradient(
    layers: Layers, root: np.ndarray, inputs: np.ndarray, heights: np.ndarray, gradients: np.ndarray
) -> list[np.ndarray]:
    """By each layer, of the sum of two pseudo-Huber losses: of the value, and of the gradient per SD of the mode.

    The second is a directional derivative of the network, so its part is the tangent of the first's reverse pass.
    """
    values, by_outputs, features, slopes = forward(layers, inputs)
    by_units, size = backward(layers, slopes, by_outputs), len(inputs)
    miss, turn = values - heights, root.T @ (by_units[1:size] - gradients)
    tangents, bends = np.zeros_like(features), np.zeros_like(features)
    tangents[1:size] = root @ turn / np.sqrt(1 + (turn * turn).sum(axis=0) / GRADIENT_ERROR**2)
    units = [slice(own.shape[1], sum(own.shape)) for own in layers[:-1]]
    for weights, own in zip(layers, units, strict=False):
        moved = weights @ tangents[: own.start]
        tangents[own] = slopes[own] * moved
        bends[own] = 2 * features[own] * (1 - slopes[own]) ** 2 * moved * by_units[own]
    second = by_outputs * (miss / np.sqrt(1 + (miss / VALUE_ERROR) ** 2))
    second[1:] -= layers[-1][1:] @ tangents
    of_units = backward(layers, slopes, second, bends)
    pairs = [*((of_units[own], by_units[own]) for own in units), (second, by_outputs)]
    return [
        one @ features[: weights.shape[1]].T + other @ tangents[: weights.shape[1]].T
        for weights, (one, other) in zip(layers, pairs, strict=True)
    ]


class _Soap:
    """Adam in the principal axes of a matrix's gradients (Vyas et al. 2024). Plain Adam stalls on narrow ridges."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.mean, self.squares, self.count = np.zeros(shape, REAL), np.zeros(shape, REAL), 0
        self.left, self.right = (np.eye(size, dtype=REAL) for size in shape)
        self.products = [np.zeros((size, size), REAL) for size in shape]

    def _turn(self, gradient: np.ndarray) -> None:
        for product, own in zip(self.products, (gradient, gradient.T), strict=True):
            product *= AXES_MEMORY
            product += own @ own.T
        if self.count % RENEWED_EVERY == 0:
            mean = self.left @ self.mean @ self.right.T
            self.left, self.right = (np.linalg.eigh(product)[1] for product in self.products)
            self.mean = self.left.T @ mean @ self.right

    def step(self, gradient: np.ndarray) -> np.ndarray:
        if self.count % NOTED_EVERY == 0:
            self._turn(gradient)
        self.count, turned = self.count + 1, self.left.T @ gradient @ self.right
        self.mean += (1 - MEMORY) * (turned - self.mean)
        self.squares += max(1 - SQUARES_MEMORY, 1 / self.count) * (turned**2 - self.squares)
        return self.left @ (self.mean / (np.sqrt(self.squares) + 1e-6)) @ self.right.T


def train(
    _: object, surrogate: Surrogate, points: np.ndarray, heights: np.ndarray, gradients: np.ndarray, steps: int
) -> Result:
    """A job, which gives the new layers by their numbers. The `heights` are above that of the surrogate's centre."""
    rng, layers = np.random.default_rng(len(points)), tuple(own.copy() for own in surrogate.layers)
    inputs, root = surrogate.inputs(points), surrogate.root.astype(REAL)
    heights, gradients = heights.astype(REAL), (gradients * surrogate.scale).astype(REAL)
    optimisers = [_Soap(own.shape) for own in layers]
    for step in range(steps):
        batch, rate = rng.integers(len(points), size=BATCH), RATE * min(step / 50, 1 - step / steps)
        found = loss_gradient(layers, root, inputs[batch].T.copy(), heights[batch], gradients[batch].T)
        for weights, optimiser, gradient in zip(layers, optimisers, found, strict=True):
            weights -= rate * optimiser.step(gradient)
            weights[:, inputs.shape[1] * (weights is layers[-1]) :] *= 1 - rate * DECAY  # all but the Gaussian
    return {str(index): weights for index, weights in enumerate(layers)} | {"gradients": 0}
