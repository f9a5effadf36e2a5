"""From `[initial]` to the profile with which each tracer starts."""

from collections.abc import Mapping

import numpy as np

from bayeseco.column.clock import Clock
from bayeseco.ecosystem import cell
from bayeseco.ecosystem.graphs import evaluate
from bayeseco.ecosystem.model import Ecosystem
from bayeseco.ecosystem.processes import scalar
from bayeseco.ecosystem.symbols import Symbol, Tracer
from bayeseco.errors import InputError
from bayeseco.study.columns.fields import read_profile
from bayeseco.study.columns.forcing import Forcings
from bayeseco.study.columns.light import LIGHT
from bayeseco.study.schema import InitialKeys, StudyKeys


def read_initial(
    keys: StudyKeys, model: Ecosystem, forcings: Forcings, earlier: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each tracer at the layers' centres and, last, at the bottom face. `earlier` is the end of an earlier run.

    Those that are left to their `default` need the forcing, and `with_defaults` adds them.
    """
    grid, clock, inputs = forcings.grid, forcings.clock, forcings.inputs
    profiles = {name: profile for name, profile in earlier.items() if name not in keys.initial}
    for name, tracer in model.tracers.items():
        if tracer.follows is not None and (tracer.follows.name in keys.initial or tracer.follows.name not in earlier):
            profiles.pop(name, None)  # it belonged to another profile of its carrier
        if name in keys.initial or (name not in profiles and tracer.default is None):
            source = keys.initial.get(name, InitialKeys(value=tracer.initial))
            with inputs.reading(f"initial.{name}", source):
                profiles[name] = read_profile(source, tracer, grid, clock, inputs, forcings.track)
    return profiles


def default_profile(
    tracer: Tracer,
    model: Ecosystem,
    start: Mapping[str, np.ndarray],
    fields: Mapping[Symbol, np.ndarray],
    clock: Clock,
) -> np.ndarray:
    """A tracer's `default` as the run starts, at the layers' centres and, last, at the bottom face.

    A run starts at midnight, so the light is the first day's mean, with the share of that day which is lit. The
    parameters have their declared values, so that the start is the same for every set of values that is tried.
    """
    day = clock.schedule[: clock.steps_per_day]
    given = {
        symbol: rows[day].mean(axis=0) if symbol.name in LIGHT else rows[day[0]] for symbol, rows in fields.items()
    }
    for light in (rows[day] for symbol, rows in fields.items() if symbol.name in LIGHT):
        if light.any() and (given[cell.daylight] == 1).all():
            given[cell.daylight] = (light > 0).mean(axis=0)
    given |= {model.tracers[name]: in_layers(profile, model.tracers[name]) for name, profile in start.items()}
    given |= {parameter: np.array(parameter.value) for parameter in model.parameters.values()}
    [values] = evaluate([scalar(tracer.default)], given | {cell.step: 0.0}, len(given[cell.thickness]))
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"the `default` of {tracer.name!r} is negative or not a number as the run starts.")
    return np.append(values, values[-1])


def with_defaults(
    start: Mapping[str, np.ndarray], model: Ecosystem, fields: Mapping[Symbol, np.ndarray], clock: Clock
) -> dict[str, np.ndarray]:
    """The profiles of all the tracers, in the model's order."""

    def derived(tracer: Tracer) -> np.ndarray:
        carrier = 1.0 if tracer.follows is None else start[tracer.follows.name]
        return carrier * default_profile(tracer, model, start, fields, clock)

    return {name: start[name] if name in start else derived(tracer) for name, tracer in model.tracers.items()}


def in_layers(profile: np.ndarray, tracer: Tracer) -> np.ndarray:
    """A profile without its bottom face. A pool of the surface or the bed is in that layer alone."""
    layer = np.arange(len(profile) - 1)
    return profile[:-1] * {"water": True, "surface": layer == 0, "bed": layer == layer[-1]}[tracer.place]
