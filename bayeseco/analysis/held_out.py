"""How well a fit predicts the sites or seasons that it was not given, beside simpler predictions of them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayeseco.analysis.draws import Draw
from bayeseco.analysis.predictions import QUANTILES, Prediction, coverage, storable
from bayeseco.observations.data_type import DataType
from bayeseco.study.joint import fitted_like
from bayeseco.study.site import Site
from bayeseco.study.study import Study

_MEMBERS = 1000


def crps(members: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of each value, given an ensemble by (member, point). Less is better."""
    count = len(members)
    ranks = 2 * np.arange(1, count + 1) - count - 1
    return np.abs(members - values).mean(axis=0) - ranks @ np.sort(members, axis=0) / count**2


def scores(data: DataType, members: np.ndarray) -> dict[str, float]:
    """From predicted samples by (member, point). All are on the scale of the errors."""
    predicted, values = data.transform(storable(data, members).astype(float)), data.transform(data.points.value)
    return {
        "crps": float(crps(predicted, values).mean()),
        "rmse": float(np.sqrt(np.mean((predicted.mean(axis=0) - values) ** 2))),
        "coverage": coverage(data.points.value, np.quantile(members, QUANTILES, axis=0)),
    }


def _like_fitted(data: DataType, others: list[DataType]) -> np.ndarray:
    """For each point, quantiles of the fitted samples at about its depth, whatever their time."""
    depths, values = (np.concatenate([getattr(own.points, key) for own in others]) for key in ("depth", "value"))
    levels, level_of = np.unique(data.points.depth, return_inverse=True)
    shares = (np.arange(_MEMBERS) + 0.5) / _MEMBERS
    near = (np.abs(depths - level) <= np.abs(depths - level).min() + 2 + 0.1 * level for level in levels)
    return np.array([np.quantile(values[own], shares, method="inverted_cdf") for own in near])[level_of].T


def _at_values(study: Study, site: Site, optimum: Draw) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    presets = {
        f"preset {name}": study.values | {site.aliases.get(key, key): value for key, value in preset.items()}
        for name, preset in study.model.presets.items()
    }
    for name, values in {"optimum": optimum.values, "the study's values": study.values, **presets}.items():
        yield name, site.at_samples(site.runs(values))


def held_out_table(
    study: Study, predictions: Mapping[str, Prediction], optimum: Draw, rng: np.random.Generator
) -> pd.DataFrame:
    """Each single set of parameters is given the errors of the optimum, so that it too predicts a distribution."""
    rows = []
    for site in study.sites:
        tables = {name: data for name, data in site.observations.items() if data.held_out}
        runs = dict(_at_values(study, site, optimum)) if tables else {}
        for name, data in tables.items():
            own, scales = predictions[name], optimum.scales(data)
            ensembles = {"posterior": own.some if own.replicates is None else np.concatenate(own.replicates)}
            for predictor, run in runs.items():
                centre = data.centre(run[name], scales)
                drawn = [data.draw(rng, centre, scales) for _ in range(_MEMBERS if data.predicts else 0)]
                ensembles[predictor] = np.array(drawn or [data.transform.inverse(centre)])
            if data.measure.kind != "proportions" and (others := fitted_like(data, study.sites)):
                ensembles["mean of the fitted data"] = _like_fitted(data, others)
            unit = "ln" if data.transform.logarithmic else data.unit
            rows += [
                {"data": name, "predictor": predictor, "unit": unit} | scores(data, members)
                for predictor, members in ensembles.items()
            ]
    return pd.DataFrame(rows)
