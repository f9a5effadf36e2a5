import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayeseco as be
from bayeseco.ecosystem.graphs import UNCOMPILED, evaluate
from bayeseco.ecosystem.priors import read_prior
from bayeseco.study.variables import variable

N = {"N": 1}
a, b = (be.Tracer(name, "mmol m-3", contains=N, initial=1) for name in "ab")
k = be.Parameter("k", 0.5, "d-1", prior={"factor": 2})


def model(*processes, **more):
    return be.Ecosystem("toy", [a, b], processes, **more)


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        (be.Process("leak", k * a, {a: 1}, {b: 0.9}), "'leak': N does not balance"),
        (be.Process("spring", k, {}, {b: 1}), "'spring': N does not balance"),
        (be.Process("drift", k * a, {a: 1}, {b: pt.minimum(1, a)}), "'drift': N does not balance"),
        (be.Process("swap", k * (a - b), {a: 1}, {b: 1}), "'swap': its rate can be negative"),
        (be.Process("odd", k, {a: -1}, {b: -1}), "'odd': its amount of 'a' can be negative"),
        (be.Process("stray", k * be.Tracer("c", "1"), {a: 1}, {b: 1}), "'stray' uses c"),
        (be.Process("lost", k * a, {a: 1}, {be.Tracer("c", "1", contains=N): 1}), "'c' is taken or given"),
        (be.Process("twin", k * be.Parameter("k", 1, "1"), {a: 1}, {b: 1}), "'k' is used twice"),
    ],
)
def test_a_faulty_process_is_named(process, cause):
    with pytest.raises(be.InputError, match=cause):
        model(process)


def test_tendencies_see_the_layers_above():
    light = be.Forcing("par", "W m-2")
    toy = model(be.Process("shaded", k * light * be.laws.light_at_centre(0.1 * a), {a: 1}, {b: 2 / 2}))
    found = toy.tendencies({"a": [1, 2, 3], "b": 0}, dz=[2, 4, 6], parameters={"k": "0.125 h-1"}, par=10)
    assert_allclose(found["b"], 30 * np.exp(-np.array([0.1, 0.2 + 0.4, 1.0 + 0.9])))
    assert_allclose(found["a"], -found["b"])
    with pytest.raises(be.InputError, match="also needs par"):
        toy.tendencies({"a": 1, "b": 0})


def test_tendencies_gather_at_the_bed_and_leave_out_transport():
    quota, skin = be.Parameter("quota", 0.1, "1"), be.Parameter("skin", 0.02, "m")
    clams = be.Tracer("clams", "mg m-2", contains={"N": quota}, place="bed")
    ice = be.Tracer("ice", "mmol m-3", contains=N, place="surface", thickness=skin)
    within_reach = a * be.cell.near_bed(3) / be.cell.thickness
    processes = [
        be.Process("filtering", within_reach, {a: 2}, {clams: 1 / quota, b: 1}, to_bed=True),
        be.Process("freezing", k, {b: 1}, {ice: 1}),
        be.Process("inflow", 1, {be.Outside("shelf", N): 1}, {a: 1}, transport=True),
    ]
    toy = be.Ecosystem("toy", [a, b, clams, ice], processes)
    found = toy.tendencies({"a": [1, 2, 3], "b": 0}, dz=[5, 4, 2], parameters={"quota": 0.2, "skin": 0.05})
    assert_allclose([found["a"], found["b"]], [[0, -1, -6], [-0.5, 0, (2 * 1 + 3 * 2) / 2]])
    assert (found["clams"], found["ice"]) == pytest.approx((8 / 0.2, 0.5 * 5 / 0.05))
    values = be.cell.geometry(np.array([5.0, 4, 2])) | {a: 1, b: 2, clams: 10, ice: 100, quota: 0.2, skin: 0.05}
    assert_allclose(evaluate([toy.inventory("N")], values, 3)[0], [3 + 1, 3, 3 + 1])


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: be.Tracer("c", "1", thickness=1), "only a surface or bed pool"),
        (lambda: be.Tracer("c", "1", buried=0.2), "settles into a bed tracer"),
        (lambda: be.Tracer("c", "1", at_bed=be.Tracer("d", "1", place="bed"), buried=21), "from 0 to 1"),
        (lambda: be.Process("both", 1, {a: 1}, {b: 1}, to_bed=True, reversible=True), "neither be `reversible`"),
        (lambda: be.Ecosystem("toy", [a, be.Tracer("c", "1", contains={"N": a})], []), "parameters alone"),
    ],
)
def test_a_faulty_pool_is_refused(declare, cause):
    with pytest.raises(be.InputError, match=cause):
        declare()


@pytest.mark.parametrize(
    ("first", "last", "days"), [(30, 90, [30, 90]), (185, 396, [1, 30, 185, 365]), (90, 90, []), (0, 29.9, [1])]
)
def test_a_season_holds_its_ends_and_wraps(first, last, days):
    day = np.array([1, 30, 90, 91, 184, 185, 365])
    [inside] = evaluate([be.laws.season(pt.as_tensor(first), last)], {be.cell.day: day, be.cell.step: 0}, len(day))
    assert inside.tolist() == np.isin(day, days).tolist()


@pytest.mark.parametrize("daylight", [0.3, 0.7])
def test_the_daily_mean_of_a_saturating_response_is_near_that_under_a_half_sine(daylight):
    light, sine = np.array([0, 0.01, 0.1, 0.3, 1]), np.sin(np.pi * (np.arange(1000) + 0.5) / 1000)
    exact = daylight * np.tanh(np.outer(light / daylight, sine / sine.mean())).mean(axis=1)
    law = [be.laws.over_day(pt.tanh, a)]
    assert_allclose(evaluate(law, {a: light, be.cell.daylight: daylight}, 5)[0], exact, rtol=0.04)
    assert_allclose(evaluate(law, {a: light, be.cell.daylight: 1}, 5)[0], np.tanh(light), rtol=1e-14)


def test_values_must_meet_the_constraints():
    with pytest.raises(be.InputError, match="min_chlorophyll_to_carbon < max_chlorophyll_to_carbon"):
        be.get_model("npzd").values({"min_chlorophyll_to_carbon": 0.05})
    with pytest.raises(be.InputError, match=r"ex_mz \+ ra_mz \+ pom_mz < 1"):
        be.get_model("wap").values({"ra_mz": 0.9})


def test_a_range_holds_ninety_percent():
    prior = read_prior({"range": [0.5, 4]}, 1, "positive")
    assert_allclose(
        np.exp(prior.arguments["mu"] + np.array([-1, 1]) * 1.644854 * prior.arguments["sigma"]), [0.5, 4], 1e-6
    )
    assert read_prior({"range": [0.1, 0.9]}, 0.5, "fraction").family == "LogitNormal"
    assert read_prior(prior.as_keys(), 1, "positive") == prior


@pytest.mark.parametrize(
    ("spec", "domain"),
    [
        ({"factor": 2}, "positive"),
        ({"factor": 2}, "fraction"),
        ({"bounds": [0.1, 0.9]}, "fraction"),
        ({"distribution": "Normal", "mu": 0.5, "sigma": 1}, "fraction"),
        ({"distribution": "HalfNormal", "sigma": 1}, "positive"),
        ({"distribution": "Exponential", "lam": 1}, "positive"),
        ({"distribution": "Gamma", "alpha": 2, "beta": 1}, "positive"),
        ({"distribution": "Beta", "alpha": 2, "beta": 2}, "fraction"),
    ],
)
def test_the_sampler_meets_no_edge_in_any_prior(spec, domain):
    with pm.Model() as priors:
        variable("x", read_prior(spec, 0.5, domain))
    density = priors.compile_logp(mode=UNCOMPILED)
    assert np.isfinite([density({priors.value_vars[0].name: far}) for far in (-8.0, 8.0)]).all()


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"range": [4, 1]}, "lower first"),
        ({"range": [0, 1]}, "strictly between"),
        ({"rnage": [1, 2]}, "Did you mean 'range'"),
        ({"bounds": [-1, 2]}, "must lie within"),
        ({"distribution": "Gama", "alpha": 1, "beta": 1}, "Did you mean 'Gamma'"),
        ({"distribution": "Normal", "mu": 1}, "takes mu and sigma"),
        ({"factor": 1}, "above 1"),
    ],
)
def test_a_faulty_prior(spec, cause):
    with pytest.raises(be.InputError, match=cause):
        read_prior(spec, 1, "positive")


def test_the_cures_vanish_with_the_step_and_never_leak():
    x = np.array([-1, -0.01, 0, 0.01, 0.05, 1])
    laws = [be.laws.ramp(a, be.cell.step), be.laws.smooth_step(a, be.cell.step), be.laws.relax(20 * abs(a))]
    assert_allclose(evaluate(laws, {a: x, be.cell.step: 0}, 6), [np.maximum(x, 0), x > 0, 20 * abs(x)])
    ramp, _, relaxed = evaluate(laws, {a: x, be.cell.step: 0.05}, 6)
    assert (ramp[:3] == 0).all()
    assert_allclose(ramp[3:], [0.0036, 0.05, 1])
    assert relaxed[-1] < 20
