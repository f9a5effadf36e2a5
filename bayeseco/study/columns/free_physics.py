"""Uncertain physics: factors on the light, the mixing, and the initial and bottom values.

A factor that a study names becomes one more parameter of its model, so every analysis treats it as it does the others.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayeseco.column.column import Column
from bayeseco.ecosystem.graphs import Array, like
from bayeseco.ecosystem.model import Ecosystem
from bayeseco.ecosystem.symbols import Parameter, Symbol
from bayeseco.errors import InputError
from bayeseco.study.columns.forcing import LIGHT
from bayeseco.study.schema import ParameterKeys

LIGHT_SCALE, DIFFUSIVITY_SCALE, MIXED_LAYER_SCALE = "light_scale", "diffusivity_scale", "mixed_layer_scale"


def _at(end: str, tracer: str) -> str:
    return f"{end}_{tracer}_scale"


def offered(model: Ecosystem) -> dict[str, tuple[str, float]]:
    """For each factor, what it multiplies and its prior's factor for one SD. A model's own name takes precedence."""
    factors = {
        **({LIGHT_SCALE: ("the surface light", 1.25)} if set(LIGHT) & set(model.forcing) else {}),
        DIFFUSIVITY_SCALE: ("the diffusivity", 2.0),
        MIXED_LAYER_SCALE: ("the mixed layer's depth", 1.4),
        **{_at("initial", name): (f"the initial {name}", 1.5) for name in model.tracers},
        **{_at("bottom", name): (f"{name} at the bottom", 1.5) for name in model.tracers},
    }
    return {name: factor for name, factor in factors.items() if name not in model.parameters}


def with_physics(model: Ecosystem, keys: ParameterKeys) -> Ecosystem:
    named = {*(keys.free or ()), *keys.values, *keys.priors}
    added = {
        name: Parameter(name, 1.0, "1", f"factor on {what}", prior={"factor": factor}, fixed=True, source="judgement")
        for name, (what, factor) in offered(model).items()
        if name in named
    }
    if not added:
        return model
    lights = [name for name in LIGHT if name in model.forcing and LIGHT_SCALE in added]
    scaled: dict[Symbol, Symbol] = {model.forcing[name]: added[LIGHT_SCALE] for name in lights}
    return model.extended(parameters=list(added.values()), scaled=scaled)


def require_effect(names: Collection[str], model: Ecosystem, column: Column) -> None:
    """Refuse a factor on something that this column does not have."""
    assert column.mixing is not None
    idle = {MIXED_LAYER_SCALE: "there is no forcing `mixed_layer`"} if column.mixing.depth is None else {}
    for i, tracer in enumerate(model.tracers):
        if not column.initial[i].any():
            idle[_at("initial", tracer)] = f"{tracer} starts at zero"
        if not column.bottom[i]:
            idle[_at("bottom", tracer)] = f"`bottom` holds {tracer} at no value above zero"
    for name in names:
        if name in idle:
            raise InputError(f"parameters: {name!r} would change nothing, since {idle[name]}.")


def adjusted(column: Column, model: Ecosystem, factors: Mapping[str, Array]) -> Column:
    """The column under these factors, which are numbers or symbolic. That on the light acts in the step itself."""
    mixing, scale = column.mixing, factors.get(DIFFUSIVITY_SCALE, 1.0)
    if mixing is not None and MIXED_LAYER_SCALE in factors:
        diffusivity = mixing.smooth_diffusivity(scale, factors[MIXED_LAYER_SCALE])
        column = replace(column, diffusivity=diffusivity, mixed=np.zeros_like(column.mixed))
    elif mixing is not None and DIFFUSIVITY_SCALE in factors:
        column = replace(column, diffusivity=mixing.diffusivity(scale))
    initial, bottom = column.initial, column.bottom

    def on(names: Collection[str], factor: Array) -> Array:
        """By tracer: the factor for those named, and 1 for the others."""
        own = np.array([float(name in names) for name in model.tracers])
        return like(1 - own, factor) + like(own, factor) * factor

    for tracer in model.tracers:
        names = [tracer, *model.followers(tracer)]
        if (factor := factors.get(_at("initial", tracer))) is not None:
            initial = like(initial, factor) * on(names, factor)[:, None]
            if tied := [name for name in names if name in column.held_at_initial]:
                bottom = like(bottom, factor) * on(tied, factor)
        if (factor := factors.get(_at("bottom", tracer))) is not None:
            bottom = like(bottom, factor) * on(names, factor)
    return replace(column, initial=initial, bottom=bottom)
