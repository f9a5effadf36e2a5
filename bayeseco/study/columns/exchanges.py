"""Surface fluxes and restoring. Each is one more process of the model, so budgets count it and both engines run it."""

from bayeseco.ecosystem import cell
from bayeseco.ecosystem.laws import followable
from bayeseco.ecosystem.model import Ecosystem
from bayeseco.ecosystem.processes import Outside, Process
from bayeseco.ecosystem.symbols import Expression, Forcing, Tracer
from bayeseco.errors import InputError, require_known, within
from bayeseco.study.columns.forcing import with_unit
from bayeseco.study.schema import ForcingKeys, StudyKeys
from bayeseco.units import quantity


def restoring_key(tracer: str) -> str:
    return f"restoring.{tracer}"


def exchange_sources(keys: StudyKeys) -> dict[str, ForcingKeys]:
    """The keys of each added forcing, under that forcing's name."""
    fluxes = {f"surface_flux.{name}": source for name, source in keys.surface_flux.items()}
    return fluxes | {restoring_key(name): source for name, source in keys.restoring.items()}


def _in_water(model: Ecosystem, name: str) -> Tracer:
    require_known("tracer", [name], model.tracers)
    if (tracer := model.tracers[name]).place != "water":
        raise InputError(f"{name!r} is a {tracer.place} pool, and only tracers in the water take this.")
    return tracer


def _exchange(name: str, rate: Expression, tracer: Tracer, outside: str, beside: list[Tracer]) -> Process:
    """The tracer's followers go with it, unless they are `beside` it in the study's table."""
    gives = {tracer: 1} | {other: 0 for other in beside if other.follows is tracer}
    return Process(name, rate, {Outside(outside, tracer.contains): 1}, gives, reversible=True, transport=True)


def with_exchanges(model: Ecosystem, keys: StudyKeys) -> Ecosystem:
    """The model with the study's `[surface_flux]` and `[restoring]`."""
    added = []
    fed, restored = (
        [t for name, t in model.tracers.items() if name in own] for own in (keys.surface_flux, keys.restoring)
    )
    for name in keys.surface_flux:
        with within("surface_flux"):
            tracer = _in_water(model, name)
        flux = Forcing(f"surface_flux.{name}", f"({tracer.unit}) m d-1", "flux into the sea")
        added.append(
            _exchange(f"surface flux of {name}", flux * cell.is_top / cell.thickness, tracer, "atmosphere", fed)
        )
    for name, source in keys.restoring.items():
        with within("restoring"):
            tracer = _in_water(model, name)
        with within(f"{restoring_key(name)}.time_scale"):
            if (days := with_unit(source.time_scale, "d")) == 0:
                raise InputError("it must be positive.")
        with within(f"{restoring_key(name)}.below"):
            deep = cell.depth > abs(quantity(source.below, "m"))
        target = Forcing(restoring_key(name), tracer.unit, "value restored to")
        rate = deep * (target - tracer) * followable(1 / days) / days
        added.append(_exchange(f"restoring of {name}", rate, tracer, "surrounding water", restored))
    return model.extended(processes=added) if added else model
