"""npzd at Station ALOHA, against the values of an independent implementation of the same equations.

In that one Chl:C is always in balance, so here it acclimates within the step.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayeseco as be

VALUES = {
    "max_growth_rate": 4, "nitrate_half_saturation": 0.3, "initial_slope": 15, "max_chlorophyll_to_carbon": 0.016,
    "min_chlorophyll_to_carbon": 0.0026, "water_attenuation": 0.031, "phytoplankton_attenuation": 0.008,
    "recycling_rate": 1.1, "max_grazing_rate": 2.6, "zooplankton_mortality": 2, "remineralisation_rate": 0.015,
    "sinking_speed": 20, "background_nitrogen": 0.064, "acclimation_time": 0.05,
}  # fmt: skip


@pytest.fixture(scope="module")
def third_year(real_data):
    study = be.load_study("hot", {"column.layers": 40, "column.step": "3 h", "observations": None})
    return be.simulate(study, VALUES).mean("time")


@pytest.mark.parametrize(
    ("name", "at_depths", "integral"),
    [
        ("nitrate", [0.0486, 0.0494, 0.203, 2.63], 435),
        ("primary_production", [6.69, 5.99, 3.97, 0.111], 654),
        ("particulate_nitrogen", [0.312, 0.310, 0.277, 0.109], 50.4),
    ],
)
def test_profiles(third_year, name, at_depths, integral):
    assert_allclose(np.interp([5, 45, 105, 175], third_year.depth, third_year[name]), at_depths, rtol=0.02)
    assert third_year[name].to_numpy() @ third_year.thickness.to_numpy() == pytest.approx(integral, rel=0.02)


def test_chlorophyll_below_the_mixed_layer_and_in_all(third_year):
    """Within the mixed layer it is carried by the water, which the other implementation leaves out."""
    assert_allclose(np.interp([105, 175], third_year.depth, third_year.chlorophyll), [0.209, 0.0453], rtol=0.02)
    assert third_year.chlorophyll.to_numpy() @ third_year.thickness.to_numpy() == pytest.approx(22.1, rel=0.02)


def test_stocks_and_export(third_year):
    stocks = [(third_year[name] * third_year.thickness).sum() for name in ("phytoplankton", "zooplankton", "detritus")]
    assert_allclose(stocks, [30.5, 2.20, 1.68], rtol=0.02)
    assert 20 * third_year.detritus[-1] == pytest.approx(0.147, rel=0.02)


STATE = {"nitrate": 1e9, "phytoplankton": 0.5, "zooplankton": 0.2, "detritus": 0.0}


@pytest.mark.parametrize(
    ("options", "appetite", "loss"),
    [
        ({}, 0.2, 0.63 * 0.2),
        ({"grazing": "hyperbolic"}, 1 / 3, 0.63 * 0.2),
        ({"grazing": "ivlev"}, 1 - 0.5**0.5, 0.63 * 0.2),
        ({"mortality": "linear"}, 0.2, 0.06),
    ],
)
def test_the_choices_of_grazing_and_closure(options, appetite, loss):
    change = be.get_model("npzd", **options).tendencies(STATE, temperature=20, par=0)
    assert change["zooplankton"] == pytest.approx(0.2 * (0.3 * 1.4 * appetite - loss))


@pytest.mark.parametrize(("light", "curve"), [("exponential", 1 - np.exp(-2)), ("smith", 2 / 5**0.5)])
def test_the_choices_of_light_curve_with_fixed_chlorophyll(light, curve):
    model = be.get_model("npzd", light=light, chlorophyll="fixed")
    change = model.tendencies(STATE | {"zooplankton": 0}, dz=1e-9, temperature=20, par=2 * 1.7 / (7 * 0.013))
    assert change["phytoplankton"] == pytest.approx(0.5 * (1.7 * curve - 0.45 * 0.5), rel=1e-5)
    assert "chlorophyll_to_carbon" in model.free
    assert "max_chlorophyll_to_carbon" not in model.parameters


def test_an_unknown_choice_is_refused():
    with pytest.raises(be.InputError, match=r"options\.grazing: unknown choice 'ivlef'\. Did you mean 'ivlev'"):
        be.get_model("npzd", grazing="ivlef")
