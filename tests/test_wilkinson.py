"""`wilkinson` against a plain transcription of its paper's Table 1, and against the figures of its author."""

import json

import numpy as np
import pytest
from columns import make_column, run, step_of
from numpy.testing import assert_allclose

import bayeseco as be
from bayeseco.kernel import fused
from validation import wilkinson as validation
from validation import wilkinson_twin

model = be.get_model("wilkinson")


def table_1(state, dz, p, temperature, par):
    """The local terms as printed, with deposition in the top layer; then the sinking speeds and the uptakes."""
    N, A, P, Chl, Z, D = (state[name] for name in ("N", "A", "P", "Chl", "Z", "D"))
    K = (p["kw"] + p["kc"] * Chl) * dz
    edges = par * np.exp(-np.concatenate([[0], np.cumsum(K)]))
    light = (edges[:-1] - edges[1:]) / K
    Ta = 2 ** ((temperature - 16) / 10)
    R, Ro = p["rn"] * P / Chl, np.minimum(p["rmx"], p["rmn"] + p["r1"] * light)
    L = 1 - np.exp(-p["alpha"] * light / (p["mu"] * R))
    Qa, Qn = (x / (1 + A / p["na"] + N / p["nn"]) for x in (A / p["na"], N / p["nn"]))
    U = p["mu"] * Ta * np.minimum(1, L / (Qa + Qn))
    food = np.array([p["sp"] * P, p["sd"] * D, p["sz"] * Z]) ** 2
    Gp, Gd, Gz = p["g"] * Ta * food / (1 + food.sum(axis=0))
    G, mortality = Gp + Gd + Gz, p["a3"] * Z + p["a4"] * Z**2
    Mp = p["a1"] * P + p["a2"] * P**2
    Ma = p["fn"] * G * Z + (1 - p["fd"]) * mortality
    Md = (1 - p["fa"] - p["fn"]) * G * Z + p["fd"] * mortality
    nitrified = (p["b3"] * A + p["b4"] * A**2) * np.exp(-light / p["b5"])
    decayed = Ta * (p["b1"] * D + p["b2"] * D**2)
    top = (np.arange(len(dz)) == 0) / dz / 365
    dP = U * (Qn + Qa) * P - Gp * Z - Mp
    Wp = np.maximum(p["wpn"], np.minimum(p["wmx"], p["wpn"] + p["wp1"] * (P - p["wp2"])))
    Wd = np.maximum(p["wdn"], np.minimum(p["wmx"], p["wdn"] + p["wd1"] * (D - p["wd2"])))
    tendencies = {
        "N": nitrified - U * Qn * P + top * p["nitrate_deposition"],
        "A": Ma + decayed - U * Qa * P - nitrified + top * p["ammonium_deposition"],
        "P": dP,
        "Chl": Chl / P * dP + (1 - Ro / R) * Chl / p["tau"],
        "Z": G * Z - Ma - Md - Gz * Z,
        "D": Mp + Md - decayed - Gd * Z,
    }
    outputs = {
        "primary_production": p["rn"] * U * (Qn + Qa) * P,
        "new_production": p["rn"] * U * Qn * P,
        "secondary_production": p["rn"] * p["fa"] * G * Z,
        "phytoplankton_grazing": p["rn"] * Gp * Z,
        "sinking_flux": Wp * P + Wd * D,
    }
    return tendencies, outputs


def random_case(seed, layers=40):
    """Every parameter is moved, and those that the paper sets to zero are not zero."""
    rng = np.random.default_rng(seed)
    values = {name: (value or 0.05) * rng.lognormal(0, 0.7) for name, value in model.values().items()}
    values |= dict(zip(("fa", "fn"), rng.dirichlet([2, 2, 2]), strict=False)) | {"fd": rng.uniform()}
    state = {name: 0.3 * rng.lognormal(0, 2, layers) for name in model.tracers}
    state["A"] /= 20
    state["Chl"] = np.minimum(state["P"] * rng.lognormal(0.3, 0.8, layers), 10)
    forcing = {"temperature": rng.uniform(-2, 30, layers), "par": rng.uniform(0, 300)}
    return state, rng.uniform(0.2, 2, layers), values, forcing


@pytest.mark.parametrize("seed", range(8))
def test_tendencies_are_those_of_table_1(seed):
    state, dz, values, forcing = random_case(seed)
    expected, _ = table_1(state, dz, values, **forcing)
    for name, ours in model.tendencies(state, dz, values, **forcing).items():
        assert_allclose(ours, expected[name], rtol=1e-9, atol=1e-12, err_msg=name)


def test_outputs_are_the_papers_as_the_step_vanishes():
    state, dz, values, forcing = random_case(8, layers=16)
    column = make_column(model, np.append(0, np.cumsum(dz)), 1, 1, initial=state, **forcing)
    first = fused.records(step_of(model, "euler"), column, np.array([*model.values(values).values(), 1e-9]))[0]
    ours = dict(zip(model.quantities, first, strict=True))
    for name, expected in table_1(state, dz, values, **forcing)[1].items():
        assert_allclose(ours[name], expected, rtol=1e-8, atol=1e-12, err_msg=name)


def test_nothing_grows_without_light_or_nitrogen():
    state = {"N": [0, 5], "A": [0, 0.1], "P": 1.0, "Chl": 1.0, "Z": 0.0, "D": 0.0}
    dark = model.tendencies(state, 6, {"a2": 0}, temperature=10, par=[100, 0])
    assert_allclose(dark["P"], 0, atol=1e-20)


@pytest.mark.parametrize("scheme", ["euler", "heun"])
@pytest.mark.parametrize("steps_per_day", [4, 24])
def test_a_long_step_keeps_the_steady_state_of_ammonium(scheme, steps_per_day):
    """Ammonium turns over in a quarter of an hour here. Held for a step of 6 h, it would be 20 times too high."""
    column = make_column(model, [0, 6], 400, steps_per_day, initial={"N": 0.5}, closed=True, temperature=18, par=100)
    values = {"nitrate_deposition": 0, "ammonium_deposition": 0}
    end = {name: series[-1] for name, series in run(model, column, scheme, values).items()}
    state = {name: end[name] for name in model.tracers}
    _, exact = table_1(state, np.array([6.0]), model.values(values), 18, 100)
    assert exact["primary_production"] / 79.5 / end["A"] > 50
    assert_allclose(end["primary_production"], exact["primary_production"], rtol=0.05)


def test_the_paper_fits_17_parameters_between_its_limits():
    assert len(model.estimable) == 17
    assert set(model.presets["initial"]) == set(model.estimable)
    for name in model.estimable:
        low, high = model.parameters[name].prior.support
        assert low <= model.parameters[name].value <= high
        assert low < model.presets["initial"][name] < high


def test_the_published_figures_are_met():
    assert [comparison for comparison in validation.comparisons() if not comparison.passed] == []


def test_the_column_gains_its_deposition_and_loses_what_sinks():
    year = validation.run()
    nitrogen = (year.N + year.A + year.particulate_nitrogen).dot(year.thickness).values
    sunk = year.sinking_flux[:-1, -1].mean().item()
    assert nitrogen[0] == pytest.approx(2067, abs=1)
    assert (nitrogen[-1] - nitrogen[0]) / year.time[-1].item() == pytest.approx(87.8 / 365 - sunk, rel=0.005)


def test_every_sample_of_the_twin_is_used_even_if_its_error_makes_it_negative():
    samples = np.concatenate([data.points.value for data in wilkinson_twin.twin()[0].observations.values()])
    assert len(samples) == 531
    assert samples.min() < -1


@pytest.mark.slow
def test_a_twin_with_the_papers_counts_and_errors_recovers_the_truth(tmp_path):
    wilkinson_twin.run(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert sum(entry["used"] for entry in summary["observations"].values()) == 531
    assert summary["converged"]
    assert sum(entry["q05"] <= entry["truth"] <= entry["q95"] for entry in summary["parameters"].values()) >= 13
