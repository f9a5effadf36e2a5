"""How deep the mixing carries what crosses the surface, within one step."""

import numpy as np

from bayeseco.column.mixing import Mixing

SPREAD = 0.25
"""The share of a step for which it diffuses. The step's own mixing follows, so a whole step would carry it too deep,
and gas exchange would be up to 30 % too fast. With none, a thin top layer would saturate and hold the exchange back."""


def surface_share(mixing: Mixing, step: float, free_depth: bool = False) -> np.ndarray:
    """By (row, layer): the share that each metre of the layer gets, by implicit diffusion and then averaging.

    A mixed layer with a `free_depth` counts as half as deep as given, so that nothing is put below it if it shoals.
    """
    grid, diffusivity, mixed = mixing.grid, mixing.diffusivity(), mixing.averaged
    if free_depth and mixing.depth is not None:
        diffusivity, mixed = mixing.smooth_diffusivity(1.0, 0.5), np.zeros_like(mixed)
    dz, exchange = grid.thickness, diffusivity * (SPREAD * step) / grid.spacing
    over_above, passed_on = np.ones(exchange.shape), 0.0
    for layer in range(grid.layers - 1, 0, -1):
        face, held = exchange[:, layer - 1], dz[layer] + passed_on
        over_above[:, layer] = face / (face + held)
        passed_on = held * over_above[:, layer]
    share = np.cumprod(over_above, axis=1)
    inside = np.arange(grid.layers) < np.maximum(mixed, 1)[:, None]
    share = np.where(inside, ((share * inside) @ dz / (inside @ dz))[:, None], share)
    return share / (share @ dz)[:, None]
