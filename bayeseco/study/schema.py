"""The keys of a study file."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat, ValidationError, model_validator

from bayeseco import limits
from bayeseco.data.keys import Keys, Names, Path, Quantity, shorthand
from bayeseco.data.source import Source
from bayeseco.errors import InputError
from bayeseco.study.analysis_keys import AnalysisKeys, SubsetKeys
from bayeseco.study.observation_keys import ObservationKeys
from bayeseco.study.part_keys import SWITCHED, BedKeys, OxygenKeys

FORMAT = 2
"""The version of the study file and of everything that is stored."""


def _period(given: Any) -> Any:
    if given is None or given == "climatology":
        return None
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError('give "climatology" or two dates, as in [2012-06-01, 2013-03-31].')
    return [end.date() if isinstance(end, datetime) and end.time() == time() else end for end in given]


class ColumnKeys(Keys):
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """The latitude in degrees north. It sets the length of the day and the sun's position."""
    longitude: float = Field(default=0.0, ge=-180, le=360)
    """The longitude in degrees east. It sets the time of local noon for light that comes from the `sun`."""
    depth: Quantity | None = None
    """The depth of the column, such as `"250 m"`. It is divided into `layers` of equal thickness."""
    layers: int | None = Field(default=None, ge=1, le=limits.LAYERS)
    """The number of layers of equal thickness."""
    interfaces: list[Quantity] | None = None
    """For uneven layers, in place of `depth` and `layers`: the depths of the layers' boundaries in metres, starting at
    0, as in `[0, 5, 15, 25]`."""
    period: Annotated[tuple[date, date] | None, BeforeValidator(_period, tuple[date, date] | Literal["climatology"])]
    """The first and the last day of the run, both included; or `"climatology"` for one repeating year of 365 days."""
    spin_up: Quantity = "0 d"
    """How long the model runs before the period starts, such as `"2 year"`. The spin-up is not recorded. If the period
    has dates, the forcing must cover the spin-up too."""
    step: Quantity | None = None
    """The time step, such as `"3 h"`. It must divide a day evenly, and defaults to the model's own. A fit shortens it
    if its numerical error would bias the parameters."""
    scheme: Literal["heun", "euler"] = "heun"
    """The method that steps the biology forward in time. Heun's is second order; Euler's is first order and costs half
    as much."""
    mixed_layer_diffusivity: Quantity | None = None
    """The diffusivity within the `mixed_layer`, such as `"0.1 m2 s-1"`. Without it, the layers within the mixed layer
    are averaged after each step."""
    bottom_layer_diffusivity: Quantity = "1e-2 m2 s-1"
    """The diffusivity within the tidally mixed layer that the forcing `bottom_layer` gives."""
    pycnocline_diffusivity: Quantity = "1.1e-4 m2 s-1"
    """The diffusivity at the base of the `mixed_layer`. It is used only if the study has no forcing `diffusivity`."""
    diffusivity_decay: Quantity = "0.01 m-1"
    """The rate, per metre, at which `pycnocline_diffusivity` decays exponentially below the mixed layer."""


class InitialKeys(Source):
    value: Quantity | None = None
    """A constant value, such as `"5 µM"`, in place of a table."""
    along: str | None = None
    """With `[ensemble]`: the variable of the trajectories' file from which to take the values."""
    max_gap: Quantity | None = None
    """The longest gap in time that may be filled by interpolation, at any one depth. The default is 70 d, or 3 times
    the table's usual spacing if that is longer; for dated values in a dated run it is half a year at most."""
    extend: Quantity = 0.0
    """The distance, such as `"30 m"`, over which a profile that is too short may be continued with its shallowest value
    above and its deepest value below."""
    hold_out: bool = True
    """Whether to leave out a tracer's values from held-out dates, which could give a prediction its answer. Set it to
    `false` for a record that is independent of the held-out samples."""


class ForcingKeys(InitialKeys):
    monthly: Annotated[list[FiniteFloat], Field(min_length=12, max_length=12)] | None = None
    """Twelve values, January to December, that repeat every year. Each applies at the middle of its month."""
    sun: bool = False
    """For `par` or `shortwave`: compute the light from the sun's position, in place of a table."""
    transmission: float | None = Field(default=None, gt=0, le=1)
    """With `sun`: the fraction of the light at the top of the atmosphere that reaches the sea. If the study has the
    forcing `cloud_cover`, it is the fraction under a clear sky, by default 0.75."""
    diel: bool = False
    """With `sun`: resolve the cycle of day and night, instead of using daily means."""
    par_share: float = Field(default=0.46, gt=0, le=1)
    """The fraction of shortwave radiation that is PAR, used when one is converted to the other."""
    interpolate: Literal["linear", "hold"] = "linear"
    """How values are interpolated in time. `"hold"` keeps each value until the next one. Either way, each time step
    uses the mean over its interval."""
    from_temperature: Quantity | None = None
    """For `mixed_layer`: put its base where `temperature` first differs from the top layer's by this amount, such as
    `"0.5 K"`."""
    from_density: Quantity | None = None
    """For `mixed_layer`: put its base where the potential density first exceeds the top layer's by this amount, such as
    `"0.03 kg m-3"`. It needs the forcings `temperature` and `salinity`."""
    from_stratification: bool = False
    """For `diffusivity`: compute it from the forcings `temperature` and `salinity`, so that it is lower where the water
    is more stratified."""
    multiply: FiniteFloat = Field(default=1.0, ge=0)
    """A factor by which to multiply the values. A result that is impossible, such as ice cover over 100 %, is clipped
    to the limit."""
    add: Quantity | None = None
    """An amount to add to the values, after any `multiply`, such as `"2 degC"`."""


class RestoringKeys(ForcingKeys):
    time_scale: Quantity
    """The e-folding time in which the tracer relaxes towards the given values, such as `"60 d"`."""
    below: Quantity = 0.0
    """Only the layers whose centres are deeper than this are restored. The default restores all layers."""


class ExchangeKeys(Keys):
    rate: Annotated[ForcingKeys, shorthand("value")]
    """The fraction of each layer's water that is replaced per day, such as `"0.02 d-1"`. It may also be any form of
    forcing."""
    wind_power: float | None = Field(default=None, ge=0, le=10)
    """Makes the exchange depend on the wind: `rate` is multiplied by (`wind` / `reference_wind`) raised to this power,
    and by the ice-free fraction of the surface."""
    reference_wind: Quantity = "8 knots"
    """With `wind_power`: the wind speed at which the exchange equals `rate`."""
    outside: dict[str, Annotated[ForcingKeys, shorthand("value")]] = Field(default_factory=dict)
    """The concentration of each tracer in the surrounding water, as a value or any form of forcing. For a tracer that
    is not named, it is the initial profile."""


class VaryingKeys(Keys):
    factor: FiniteFloat = Field(gt=1, le=100)
    """How much the parameter may vary. At any one time, it is within this factor of its base value with a prior
    probability of 68 %."""
    time_scale: Quantity
    """The correlation time of the parameter's changes, such as `"20 d"`. A shorter one allows faster changes, and is
    slower to fit."""


class HoldOutKeys(Keys):
    after: date
    """The last day whose samples are fitted. Later samples do not influence the fit; they are predicted, and the
    predictions are scored."""


class SyntheticKeys(Keys):
    file: Path | None = None
    """The file of synthetic observations that `twin` wrote."""
    table: Any = None
    """From Python only: the synthetic observations as a DataFrame, in place of `file`."""


class EnsembleKeys(Keys):
    file: Path
    """A CF NetCDF file of Lagrangian trajectories."""
    trajectories: list[int | str] | None = None
    """The identifiers of the trajectories to use. The default is all of them."""
    radius: Quantity = "25 km"
    """A sample is compared with the trajectories that are within this distance of it when it was taken."""
    nearest: int = Field(default=10, ge=1)
    """The largest number of trajectories that are averaged for one sample. The nearest within `radius` are used."""


class ParameterKeys(Keys):
    free: Names | None = None
    """The names of the parameters to estimate. The list may include `"suggested"`, for the model's suggested set, which
    is the default; or `"all"`. Giving a parameter a prior or a value does not free it."""
    preset: str | None = None
    """The name of one of the model's stored sets of parameter values. `values` overrides it."""
    values: dict[str, Quantity] = Field(default_factory=dict)
    """Values for parameters, by name, such as `0.05` or `"2 d-1"`. `simulate` and `check` use them all, and `fit` uses
    those of the parameters that are not free."""
    priors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Priors that replace the model's, by the parameter's name and in its unit, such as `{ range = [0.5, 4] }`."""
    varying: dict[str, VaryingKeys] = Field(default_factory=dict)
    """The parameters that vary in time, by name. Each is multiplied by a smooth factor, which is estimated from the
    data."""
    separate: Names = Field(default_factory=list)
    """With `sites`: the free parameters that have an independent value at each site. `"all"` means all that are not
    `pooled`."""
    pooled: Names = Field(default_factory=list)
    """With `sites`: the free parameters whose values at the sites are drawn from a common distribution (partial
    pooling). `"all"` means all that are not `separate`."""
    spread: Literal["each", "common"] = "each"
    """With `pooled`: whether each pooled parameter has its own spread between sites, or all share a common one."""
    centred: bool = False
    """With `pooled`: sample each site's values directly (the centred form). The posterior is the same, and sampling is
    faster if each site's data determine its values closely."""


class SamplerKeys(Keys):
    chains: int = Field(default=4, ge=1, le=limits.CHAINS)
    """The number of chains in the result. Each is made of eight short chains that run side by side. A fit with fewer
    than 4 is never reported as converged."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The seed of the random numbers. The same seed gives the same draws."""
    draws: int | None = Field(default=None, ge=4)
    """A fixed number of draws for each chain. Without it, sampling goes on until it has converged or `max_time` is
    spent."""
    tune: int = Field(default=200, ge=0)
    """The largest number of warm-up iterations. Warm-up ends sooner if the chains have mixed."""
    starts: int = Field(default=20, ge=1, le=limits.STARTS)
    """The number of starting points from which the optimiser searches for the posterior's modes, before sampling.
    It tries as many again for each further optimum that it finds, up to five times as many in all."""
    target_accept: float = Field(default=0.9, gt=0, lt=1)
    """The acceptance rate to which NUTS tunes its step size. A higher one gives shorter steps and fewer divergences."""
    max_time: Quantity = "2 h"
    """The time limit for the whole of `fit`, including its analyses and its report. The default does not apply if
    `draws` is given, or in `optimize`: those have a limit only if you set one."""
    cores: int | None = Field(default=None, ge=1, le=limits.CHAINS)
    """The number of processor cores to use, by default all. The draws do not depend on it."""

    @model_validator(mode="after")
    def _within_limits(self) -> "SamplerKeys":
        limits.require_within("chains × (tune + draws)", self.chains * (self.tune + (self.draws or 0)), limits.DRAWS)
        return self


class StudyKeys(Keys):
    format: int = FORMAT
    """The version of the study file's format."""
    extends: str | None = None
    """Another study to start from, as a file or the name of a shipped study. This file then gives only the keys that
    differ."""
    title: str = ""
    """The title of the report."""
    model: str | None = None
    """The name of a shipped model, or `"my_model.py:model"` for the variable `model` in your own file. That file is run
    when the study is read."""
    engine: Literal["fused", "scan"] = "fused"
    """How the model is run. `"fused"` is fast. `"scan"` is far slower, but accepts any PyTensor operation in a model's
    rates."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Choices between the model's alternative equations, if it offers any, such as `light = "smith"`."""
    column: ColumnKeys
    """The grid, the period and the time step."""
    forcing: dict[str, Annotated[ForcingKeys, shorthand("value")]] = Field(default_factory=dict)
    """The physical forcing, by name: each one that the model needs, and `diffusivity`, `mixed_layer` or both."""
    initial: dict[str, Annotated[InitialKeys, shorthand("value")]] = Field(default_factory=dict)
    """The initial concentration of each tracer, as a value or a table. `from = "DIR"` starts from the final state of
    the earlier run in that folder."""
    bottom: dict[str, Annotated[ForcingKeys, shorthand("value")]] = Field(default_factory=dict)
    """The bottom boundary condition of each tracer: `"zero_gradient"`, `"closed"`, `"initial"` to hold it at its
    initial value, or a concentration to hold it at, in any form of forcing."""
    exchange: Annotated[ExchangeKeys | None, SWITCHED] = None
    """Lateral exchange of all tracers with the water around the column."""
    surface_flux: dict[str, Annotated[ForcingKeys, shorthand("value")]] = Field(default_factory=dict)
    """A flux into the top layer for each tracer named, such as `"70 mmol m-2 yr-1"`, or any form of forcing."""
    restoring: dict[str, RestoringKeys] = Field(default_factory=dict)
    """For each tracer named, the concentrations towards which it is relaxed, and how fast."""
    oxygen: Annotated[OxygenKeys | None, SWITCHED] = None
    """Adds the tracer `oxygen` to the model. An empty `[oxygen]` section, or `oxygen = true`, is enough."""
    bed: Annotated[BedKeys | None, SWITCHED] = None
    """Adds a sea bed that collects what sinks, and returns it as dissolved nutrient. An empty `[bed]` section, or `bed
    = true`, is enough."""
    ensemble: EnsembleKeys | None = None
    """Runs one column along each of a set of Lagrangian trajectories."""
    parameters: ParameterKeys = Field(default_factory=ParameterKeys)
    """Which parameters are estimated, their priors, and the values of the others."""
    observations: dict[str, ObservationKeys] = Field(default_factory=dict)
    """The data to fit, with one section for each table: its file, what it measures, and its error model."""
    hold_out: Annotated[HoldOutKeys | None, SWITCHED] = None
    """Keeps the samples after a date out of the fit, to test how well the fit predicts them."""
    sampler: SamplerKeys = Field(default_factory=SamplerKeys)
    """How the posterior is sampled."""
    analysis: AnalysisKeys = Field(default_factory=AnalysisKeys)
    """Settings for the budgets and indices that are computed from a fit. They do not change the posterior."""
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Scenarios to run with the fitted parameters, by name. Each gives the keys that differ from this study's."""
    subset: SubsetKeys = Field(default_factory=SubsetKeys)
    """Settings for `optimize --subset`, which searches for the subset of parameters that the data constrain."""
    sites: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The sites or seasons to fit together, by name. Each has its own column, forcing and data."""
    synthetic: Annotated[SyntheticKeys | None, shorthand("file")] = None
    """For a twin experiment: a file of synthetic values that replace the observed ones."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema with which editors check a study file.

    No key of `[column]` is required, because a study of several sites may leave them all to its sites.
    """
    schema: dict[str, Any] = StudyKeys.model_json_schema() | {"title": "A bayeseco study"}
    del schema["required"], schema["$defs"]["ColumnKeys"]["required"]

    def removable(part: dict[str, Any]) -> dict[str, Any]:
        """A variant of a study removes a table, or one of its entries, with `false`."""
        return {"anyOf": [part, {"const": False}]} | {key: part[key] for key in ("description",) if key in part}

    parameters = schema["$defs"]["ParameterKeys"]["properties"]
    for section in (*schema["properties"].values(), *parameters.values()):
        if isinstance(each := section.get("additionalProperties"), dict):
            section["additionalProperties"] = removable(each)
    schema["properties"]["ensemble"] = removable(schema["properties"]["ensemble"])
    parameters |= {name: removable(parameters[name]) for name in ("values", "priors", "varying")}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def plain(given: Any) -> Any:
    """A copy of nested keys with NumPy's types turned into Python's. A DataFrame under `table` is not copied."""
    if isinstance(given, Mapping):
        return {key: value if key == "table" else plain(value) for key, value in given.items()}
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    return [plain(item) for item in given] if isinstance(given, list | tuple | range) else given


def validate(keys: Mapping[str, Any]) -> StudyKeys:
    if isinstance(version := keys.get("format"), int) and version > FORMAT:
        raise InputError(f"it has format {version}, but this bayeseco reads up to {FORMAT}. Upgrade bayeseco.")
    try:
        return StudyKeys.model_validate(keys)
    except ValidationError as error:
        raise InputError("\n".join(map(_complaint, error.errors()[:5]))) from None


def _complaint(error: Any) -> str:
    place = ".".join(str(part) for part in error["loc"] if str(part) not in ("float", "str"))
    if error["type"] == "missing":
        text = "this is required."
    elif error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    elif error["type"] in ("model_type", "dict_type"):
        text = f"give a table of keys, not {error['input']!r}."
    else:
        text = f"{error['msg'].replace('Input should', 'it should')}, not {error['input']!r}."
    return f"{place}: {text}" if place else text
