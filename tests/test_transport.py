"""Mixing, movement and the time step, against analytic solutions."""

import numpy as np
import pytest
from columns import make_column, run
from numpy.testing import assert_allclose

import bayeseco as be

speed = be.Parameter("speed", 0.0, "m d-1", domain="real")
dye = be.Tracer("dye", "mmol m-3", speed=speed)
PASSIVE = be.Ecosystem("passive", [dye], [])
UNEVEN = 100 * np.linspace(0, 1, 61) ** 1.3
CENTRES, DZ = (UNEVEN[1:] + UNEVEN[:-1]) / 2, np.diff(UNEVEN)


def test_diffusion_damps_a_cosine():
    shape = np.cos(np.pi * CENTRES / 100)
    column = make_column(PASSIVE, UNEVEN, 20, 48, diffusivity=40, initial={"dye": 1 + shape})
    final = run(PASSIVE, column)["dye"][-1]
    assert_allclose(final, 1 + shape * np.exp(-40 * (np.pi / 100) ** 2 * 20), atol=1e-3)
    assert final @ DZ == pytest.approx((1 + shape) @ DZ, rel=1e-12)


def test_diffusion_to_a_held_bottom_face():
    shape = np.cos(np.pi * CENTRES / 200)
    column = make_column(PASSIVE, UNEVEN, 50, 24, diffusivity=40, initial={"dye": 3 + shape}, held={"dye": 3})
    assert_allclose(run(PASSIVE, column)["dye"][-1], 3 + shape * np.exp(-40 * (np.pi / 200) ** 2 * 50), atol=5e-4)


@pytest.mark.parametrize("w", [2.0, -2.0])
def test_a_patch_moves_at_its_speed_and_spreads_as_upwind_does(w):
    z = np.arange(300) + 0.5
    column = make_column(PASSIVE, np.arange(301), 10, 8, diffusivity=0, initial={"dye": np.exp(-((z - 150) ** 2) / 50)})
    final = run(PASSIVE, column, values={"speed": w})["dye"][-1]
    centre = np.average(z, weights=final)
    assert centre == pytest.approx(150 + 10 * w, abs=1e-9)
    assert np.average((z - centre) ** 2, weights=final) == pytest.approx(25 + 10 * (abs(w) + w**2 / 8), rel=1e-9)


def test_sinking_against_diffusion_settles_to_an_exponential():
    z = (np.arange(400) + 0.5) / 4
    column = make_column(PASSIVE, np.arange(401) / 4, 400, 24, diffusivity=50, initial={"dye": 1}, closed=True)
    final = run(PASSIVE, column, values={"speed": 1})["dye"][-1]
    assert_allclose(final[10:-10], (2 / np.expm1(2) * np.exp(z / 50))[10:-10], rtol=5e-3)
    assert final.mean() == pytest.approx(1, rel=1e-11)


def test_what_sinks_leaves_an_open_bottom_at_any_speed():
    column = make_column(PASSIVE, UNEVEN, 2, 4, diffusivity=0, initial={"dye": 1})
    for w in (3.0, 1e5):
        c = run(PASSIVE, column, values={"speed": w})["dye"]
        assert (c >= 0).all()
        assert_allclose(c @ DZ, 100 - np.cumsum(np.r_[0, w * c[1:, -1] / 4]), atol=1e-10)


@pytest.mark.parametrize("w", [2.0, -2.0])
def test_the_water_carries_a_patch_upward_at_its_velocity(w):
    z = np.arange(300) + 0.5
    patch = {"dye": np.exp(-((z - 150) ** 2) / 50)}
    final = run(PASSIVE, make_column(PASSIVE, np.arange(301), 10, 8, diffusivity=0, initial=patch, upwelling=w))["dye"]
    assert np.average(z, weights=final[-1]) == pytest.approx(150 - 10 * w, abs=1e-9)


def test_converging_water_does_not_concentrate_a_tracer():
    upwelling = np.random.default_rng(0).normal(0, 50, (40, 60))
    column = make_column(PASSIVE, UNEVEN, 10, 4, initial={"dye": 3}, upwelling=upwelling)
    assert_allclose(run(PASSIVE, column)["dye"], 3, rtol=1e-12)


def test_upwelling_brings_in_the_held_bottom_value():
    column = make_column(PASSIVE, UNEVEN, 5, 24, diffusivity=0, initial={"dye": 0}, held={"dye": 3}, upwelling=2)
    assert run(PASSIVE, column)["dye"][-1] @ DZ == pytest.approx(3 * 2 * 5, rel=1e-9)


def test_the_mixed_layer_is_averaged_by_thickness():
    column = make_column(PASSIVE, [0, 5, 15, 25], 1, 1, diffusivity=0, mixed=2, initial={"dye": [4, 1, 7]})
    assert_allclose(run(PASSIVE, column)["dye"][-1], [2, 2, 7])


@pytest.mark.parametrize(("scheme", "order"), [("heun", 2), ("euler", 1)])
def test_order_of_the_step_on_logistic_growth(scheme, order):
    food, cells = (be.Tracer(name, "1", contains={"N": 1}, initial=v) for name, v in (("food", 0.9), ("cells", 0.1)))
    model = be.Ecosystem("logistic", [food, cells], [be.Process("growth", food * cells, {food: 1}, {cells: 1})])
    coarse, fine = (
        run(model, make_column(model, [0, 1], 4, n), scheme)["cells"][-1, 0] - 1 / (1 + 9 * np.exp(-4))
        for n in (64, 128)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def test_a_pool_is_never_overdrawn_and_rates_are_those_applied():
    food, waste = (be.Tracer(name, "1", contains={"N": 1}, initial=v) for name, v in (("food", 1), ("waste", 0)))
    greed = be.Process("greed", 1000.0, {food: 1}, {waste: 1})
    model = be.Ecosystem("greedy", [food, waste], [greed], [be.Output("eaten", greed.flow, "d-1")])
    for scheme in ("heun", "euler"):
        result = run(model, make_column(model, [0, 1], 50, 4), scheme)
        assert (result["food"] >= 0).all()
        assert_allclose(result["food"] + result["waste"], 1, rtol=1e-13)
        assert_allclose(np.diff(result["waste"], axis=0), result["eaten"][:-1] / 4, atol=1e-15)


@pytest.mark.parametrize("grazing", [4.0, 40.0, 4e6])
def test_prey_of_several_pools_do_not_escape_a_grazer_that_is_too_fast_for_the_step(grazing):
    pools = [be.Tracer(name, "1", initial=1) for name in ("carbon", "nitrogen", "phosphorus", "chlorophyll")]
    grown = be.Process("growth", 0.5, {}, {pool: pool for pool in pools})
    grazed = be.Process("grazing", grazing, {pool: pool for pool in pools}, {})
    model = be.Ecosystem("grazed", pools, [grown, grazed])
    carbon = run(model, make_column(model, [0, 1], 10, 6))["carbon"]
    assert 0 < carbon[-1] < 1e-3
