"""How deep one step's mixing carries what crosses the surface."""

import numpy as np

from bayeseco.column.grid import Grid


def surface_share(grid: Grid, step: float, diffusivity: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """By (row, layer): the share that each metre of the layer gets, by implicit diffusion and then averaging.

    Diffusion is symmetric, so these are also the weights with which the layers make up the top one after the step.
    """
    dz, exchange = grid.thickness, diffusivity * step / grid.spacing
    over_above, passed_on = np.ones(exchange.shape), 0.0
    for layer in range(grid.layers - 1, 0, -1):
        face, held = exchange[:, layer - 1], dz[layer] + passed_on
        over_above[:, layer] = face / (face + held)
        passed_on = held * over_above[:, layer]
    share = np.cumprod(over_above, axis=1)
    inside = np.arange(grid.layers) < np.maximum(mixed, 1)[:, None]
    share = np.where(inside, ((share * inside) @ dz / (inside @ dz))[:, None], share)
    return share / (share @ dz)[:, None]
