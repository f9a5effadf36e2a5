"""A PyMC model as a log density on one flat, unconstrained vector."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.model.core import ValueGradFunction
from pymc.pytensorf import compile as compiled
from pymc.pytensorf import join_nonshared_inputs
from pytensor.graph.replace import vectorize_graph

from bayeseco.column.scan import compile_mode
from bayeseco.ecosystem.graphs import UNCOMPILED, Array
from bayeseco.errors import InputError
from bayeseco.kernel.heap import keep_freed_memory
from bayeseco.study.variables import LATENT


class Density:
    """The compiled log density and its gradient: all that an optimiser or a chain needs, in any process."""

    def __init__(self, function: Any, size: int, compile_value: Callable[[], Any] | None = None) -> None:
        self.function, self.size, self._compile_value = function, size, compile_value

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Where the model blows up, the density is zero."""
        value, gradient = self.function([np.ascontiguousarray(point)], extra_vars={})
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient
        return -np.inf, np.zeros(self.size)

    @cached_property
    def _without_gradient(self) -> Callable[[np.ndarray], Any]:
        return self._compile_value() if self._compile_value else self._value_of_both

    def _value_of_both(self, point: np.ndarray) -> float:
        return self(point)[0]

    def height(self, point: np.ndarray) -> float:
        """The value alone, which is several times quicker. Few fits need it, so it is compiled on its first call."""
        value = float(self._without_gradient(point))
        return value if np.isfinite(value) else -np.inf

    def warm_up(self) -> None:
        """Numba compiles on the first call."""
        keep_freed_memory()
        self(np.zeros(self.size))


class Target:
    def __init__(self, model: pm.Model) -> None:
        if model.discrete_value_vars:
            raise InputError(f"NUTS cannot sample the discrete variable {model.discrete_value_vars[0].name!r}.")
        if not model.free_RVs:
            raise InputError("nothing is free, so there is nothing to fit. See `parameters.free`.")
        self.model = model
        self._initial = model.initial_point(0)
        self._shapes = [self._initial[value.name].shape for value in model.value_vars]
        self.centre = np.concatenate([self._initial[value.name].ravel() for value in model.value_vars])

    @property
    def coordinates(self) -> list[str]:
        """The variable to which each element of a point belongs."""
        names = [self.model.values_to_rvs[value].name.removesuffix(LATENT) for value in self.model.value_vars]
        return [name for name, shape in zip(names, self._shapes, strict=True) for _ in np.ndindex(shape)]

    @cached_property
    def density(self) -> Density:
        return self._compiled(self.model.logp())

    @cached_property
    def likelihood(self) -> Density:
        """The same without the priors."""
        return self._compiled(self.model.datalogp + 0 * pt.sum([value.sum() for value in self.model.value_vars]))

    def _compiled(self, log_density: Array) -> Density:
        mode = compile_mode([*self.model.basic_RVs, *self.model.potentials])
        function = ValueGradFunction(
            [log_density],
            self.model.value_vars,
            model=self.model,
            initial_point=self._initial,
            ravel_inputs=True,
            mode=mode,
        )
        function._pytensor_function.trust_input = True
        [value], flat = join_nonshared_inputs(self._initial, [log_density], self.model.value_vars)
        density = Density(function, len(self.centre), partial(compiled, [flat], value, mode=mode))
        density.warm_up()
        return density

    def prior_points(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the prior. A model with an improper one gets points round its initial values instead."""
        unconstrained = []
        for variable in self.model.free_RVs:
            transform = self.model.rvs_to_transforms[variable]
            unconstrained.append(variable if transform is None else transform.forward(variable, *variable.owner.inputs))
        try:
            with warnings.catch_warnings(action="ignore"):
                draws = pm.draw(unconstrained, draws=max(count, 2), random_seed=rng, mode=UNCOMPILED)
        except NotImplementedError:
            return self.centre + rng.uniform(-1, 1, (count, len(self.centre)))
        return np.hstack([draw.reshape(len(draw), -1) for draw in draws])[:count]

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in (*self.model.free_RVs, *self.model.deterministics)]

    def values(self, points: np.ndarray, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """The model's named variables, in their own units, at points along any leading axes."""
        names = self.names if names is None else names
        graphs = self.model.replace_rvs_by_values([self.model[name] for name in names])
        return dict(zip(names, self._evaluated(graphs, points), strict=True))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        terms = self.model.logp(self.model.free_RVs, sum=False)  # uncompiled, one sum can have only 32 terms
        return np.sum(self._evaluated([term.sum() for term in terms], points), axis=0)

    def _evaluated(self, graphs: Sequence[Array], points: np.ndarray) -> list[np.ndarray]:
        flat = points.reshape(-1, points.shape[-1])
        parts = np.split(flat, np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])[:-1], axis=1)
        batched = {
            value: pt.tensor(dtype=value.dtype, shape=(None, *value.type.shape)) for value in self.model.value_vars
        }
        outputs = vectorize_graph(graphs, batched)
        function = pytensor.function(list(batched.values()), outputs, mode=UNCOMPILED, on_unused_input="ignore")
        with np.errstate(all="ignore"):
            results = function(*(part.reshape(-1, *shape) for part, shape in zip(parts, self._shapes, strict=True)))
        found = []
        for graph, result in zip(graphs, results, strict=True):
            shape = result.shape[result.ndim - graph.ndim :]
            found.append(np.broadcast_to(result, (len(flat), *shape)).reshape((*points.shape[:-1], *shape)))
        return found
