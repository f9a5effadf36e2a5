"""Fit all 17 of Anderson's parameters to synthetic data: python -m validation.wilkinson_twin DIR"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayeseco as be
from bayeseco.study.study import Study
from bayeseco.workflows.fit import Fit
from validation import wilkinson

# The paper's layers where there are samples, and fewer below, which makes the fit much faster.
GRID = {"column.layers": None, "column.interfaces": [*range(0, 103, 6), 114, 126, 138, 150, 166, 182, 198]}


def twin(seed: int = 1) -> tuple[Study, dict[str, float]]:
    """Synthetic samples with the paper's counts and errors, at mid-month above 102 m, and the truth behind them.

    The truth is the paper's optimum, moved into the middle three fifths of each range.
    """
    model, rng, truth = be.get_model("wilkinson"), np.random.default_rng(seed), {}
    for name in model.estimable:
        low, high = model.parameters[name].prior.support
        truth[name] = float(np.clip(model.parameters[name].value, 0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high))
    year = wilkinson.run(GRID | {"parameters.values": truth}).sel(time=wilkinson.MID_MONTH)
    upper = year.sel(depth=slice(0, 102)).to_dataframe().reset_index()
    production_error = 79.5 * np.interp(upper.depth, [15, 21, 27, 33, 39], [0.27, 0.16, 0.08, 0.04, 0.03])
    frames = {
        "N": upper.assign(sd=1.47).sample(151, random_state=rng),
        "A": upper.assign(sd=0.27).sample(54, random_state=rng),
        "Chl": upper.assign(sd=0.22).sample(196, random_state=rng),
        "primary_production": upper.assign(sd=production_error).query("depth < 60").sample(84, random_state=rng),
        "D": upper.assign(sd=0.86).sample(34, random_state=rng),
        "Z": year.Z.weighted(year.thickness).mean("depth").to_dataframe().reset_index().assign(sd=10.8 / 198),
    }
    observations = {}
    for name, frame in frames.items():
        table = pd.DataFrame({"t": frame.time, "value": rng.normal(frame[name], frame.sd), "sd": frame.sd})
        observations[name] = {
            "table": table if name == "Z" else table.assign(depth=frame.depth),
            "column": "value",
            "unit": model.quantities[name].unit,
            "time": {"column": "t", "unit": "d"},
            "window": "instant",
            "error": "normal",
            "sigma": {"column": "sd"},
            "valid": [-1e4, 1e4],  # the normal errors make some samples negative
        } | ({"depth": {"range": [0, 198]}} if name == "Z" else {})
    keys = {"title": "A synthetic twin of Anderson's fit", "observations": observations, "parameters": {"free": "all"}}
    return be.load_study("wilkinson", keys | GRID | {"subset.restarts": 3}), truth


def run(folder: Path) -> None:
    study, truth = twin()
    be.optimize(study, folder, subset=True)
    Fit(study, folder, truth=truth).run()


if __name__ == "__main__":
    run(Path(sys.argv[1]))
