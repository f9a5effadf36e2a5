"""The PyMC model of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeseco.observations.data_type import DataType
from bayeseco.study.hierarchy import free_variables
from bayeseco.study.site import Site
from bayeseco.study.study import Study, require_study
from bayeseco.study.variables import variable


def sample_dimension(data: DataType) -> str:
    return f"{data.label}_sample"


def prior_model(study: Study, with_errors: bool = False) -> pm.Model:
    """The free parameters alone."""
    with pm.Model() as model:
        free_variables(study)
        for parameter in study.error_parameters if with_errors else ():
            assert parameter.prior is not None
            variable(parameter.name, parameter.prior)
    return model


def _add_factors(model: pm.Model, site: Site, values: Mapping[str, Any]) -> None:
    """The factor on each parameter that varies in time, at four times in each of its time scales."""
    clock = site.column.clock
    for variation in site.variations:
        times = np.linspace(0, clock.days, 4 * len(variation.anomalies) + 1)
        dimension = site.labelled(f"{variation.name}_time")
        model.add_coord(dimension, times if clock.repeats else clock.dates(times))
        anomalies = pt.stack([values[name] for name in variation.anomalies])
        pm.Deterministic(site.labelled(variation.factor), variation.at(times, anomalies), dims=dimension)


def build_model(study: Study) -> pm.Model:
    """An ordinary `pm.Model`, to extend or to sample as you like.

    Its variables are named after the free parameters and the observation tables, in the model's units.
    """
    require_study(study)
    with pm.Model() as model:
        values = free_variables(study)
        for site in study.sites:
            _add_factors(model, site, site.own(values))
            predicted = site.predict(values) if site.fitted else {}
            for name, data in site.fitted.items():
                scales = {role: variable(p.name, p.prior) for role, p in data.scales.items() if p.prior is not None}
                model.add_coord(sample_dimension(data), np.arange(len(data.points)))
                data.observe(predicted[name], scales, sample_dimension(data))
    return model
