"""A small synthetic study, for the tests that go through the study file."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt

import bayeseco as be
from bayeseco.ecosystem.graphs import UNCOMPILED

BASE = {
    "model": "npzd",
    "column": {"latitude": 30, "depth": "80 m", "layers": 8, "period": ["2012-03-01", "2012-04-29"], "step": "6 h"},
    "forcing": {
        "temperature": {"value": "18 degC"},
        "diffusivity": {"value": "1e-4 m2 s-1"},
        "par": {"value": "30 mol m-2 d-1"},
    },
    "parameters": {"free": ["max_growth_rate", "recycling_rate"]},
}


def keys(**sections):
    """The base study with each section updated. None removes a key."""
    merged = deepcopy(BASE)
    for name, section in sections.items():
        if isinstance(section, dict):
            section = {key: value for key, value in (merged.get(name, {}) | section).items() if value is not None}
        merged[name] = section
    return merged


def study(**sections):
    return be.Study(keys(**sections))


def bottles(days=(3, 5, 11, 12, 20, 41), depths=(5, 20, 42, 60), seed=0):
    """Synthetic casts, with values that no model made."""
    rng = np.random.default_rng(seed)
    dates = pd.Timestamp("2012-03-01") + pd.to_timedelta(list(days), unit="D")
    frame = pd.MultiIndex.from_product([dates, depths], names=["date", "depth"]).to_frame(index=False)
    return frame.assign(value=rng.lognormal(0.5, 0.6, len(frame)))


def observed(table=None, name="nitrate", sections=None, **more):
    """The base study with one table of observations."""
    source = {"table": bottles() if table is None else table, "column": "value", "unit": "mmol m-3"} | more
    return study(observations={name: source}, **(sections or {}))


def data_type(study):
    [data] = study.sites[0].observations.values()
    return data


def at_samples(study):
    [site] = study.sites
    [values] = site.at_samples(site.runs(study.values)).values()
    return values


def gradient_and_differences(study):
    """Of the sum of the model's values at the samples, by each free parameter in units of its own size."""
    [site], names, x = study.sites, list(study.priors), pt.dvector()

    def values(at):
        return study.values | {name: at[i] * (study.values[name] or 1) for i, name in enumerate(names)}

    [predicted] = site.predict(values(x)).values()
    gradient = pytensor.function([x], pt.grad(predicted.sum(), x), mode=UNCOMPILED)
    at = np.linspace(0.8, 1.3, len(names))

    def run(at):
        return sum(own.sum() for own in site.at_samples(site.runs(values(at))).values())

    return gradient(at), np.array([(run(at + h) - run(at - h)) / 2e-5 for h in 1e-5 * np.eye(len(names))])
