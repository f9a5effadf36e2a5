from pathlib import Path

import numpy as np
import pytest
import wap_equations
from numpy.testing import assert_allclose

import bayeseco as be
from bayeseco.ecosystem import cell
from bayeseco.ecosystem.graphs import evaluate
from bayeseco.study.documents import other_study


def test_size():
    model = be.get_model("wap")
    assert (len(model.tracers), len(model.estimable), len(model.free)) == (29, 72, 15)


@pytest.mark.parametrize(("seed", "par"), [(0, 80.0), (1, 3.0), (2, 0.0)])
def test_tendencies_are_the_papers_equations_for_any_state(seed, par):
    model, rng, layers = be.get_model("wap"), np.random.default_rng(seed), 300
    size = {box: rng.lognormal(1, 1.5, layers) for box in sorted({name.split("_")[0] for name in model.tracers})}
    state = {n: t.initial * size[n.split("_")[0]] * rng.lognormal(0, 0.6, layers) for n, t in model.tracers.items()}
    values = {name: p.value * rng.uniform(0.7, 1.2) for name, p in model.parameters.items()}
    dz, temperature = rng.uniform(0.05, 0.3, layers), rng.uniform(-2, 6, layers)
    found = model.tendencies(state, dz=dz, parameters=values, temperature=temperature, ice=0.4, par=par)
    optical = (values["k_w"] + values["k_c"] * (state["da_chl"] + state["cr_chl"])) * dz
    light = par * np.exp(optical / 2 - np.cumsum(optical))
    for k in range(layers):
        expected = wap_equations.tendencies({n: v[k] for n, v in state.items()}, values, light[k], temperature[k], 0.4)
        assert_allclose([found[name][k] for name in state], [expected[name] for name in state], rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize(
    ("box", "quotas", "fast"),
    [("da", (0.1, 0.2), {"vn_da": 3, "zeta": 4}), ("bac", (0.15, 0.35), {"remi_bac": 50})],
)
def test_a_long_step_never_throws_a_quota_further_from_its_balance(box, quotas, fast):
    """It would if the new N:C fell more steeply than the old one rose."""
    model, old, step = be.get_model("wap"), np.linspace(*quotas, 2000), 1 / 6
    carbon, nitrogen, phosphorus = (model.tracers[f"{box}_{element}"] for element in "cnp")
    given = {tracer: tracer.initial for tracer in model.tracers.values()}
    given |= {carbon: 0.01, nitrogen: 0.01 * old, phosphorus: 0.01 * 0.05, model.tracers["nh4"]: 0.0}
    given |= {model.parameters[name]: value for name, value in model.values(fast).items()}
    given |= dict.fromkeys(model.forcing.values(), 0.5) | cell.geometry(np.ones(len(old))) | {cell.step: step}
    rates = evaluate([process.rate for process in model.processes], given | {cell.daylight: 1}, len(old))
    given |= {process.flow: rate for process, rate in zip(model.processes, rates, strict=True)}
    changes = [sum(process.net(own) for process in model.processes) for own in (nitrogen, carbon)]
    more_nitrogen, more_carbon = step * evaluate(changes, given | {cell.daylight: 1}, len(old))
    slopes = np.gradient((0.01 * old + more_nitrogen) / (0.01 + more_carbon), old)
    assert -1 < slopes.min() < 0


def test_bacteria_are_fed_rightly_when_labile_dom_turns_over_within_a_step():
    def means(step):
        keys = {
            "model": "wap",
            "column": {"latitude": -65, "depth": "10 m", "layers": 1, "period": ["2012-11-01", "2012-11-30"]},
            "forcing": {"temperature": "0 degC", "par": "40 W m-2", "diffusivity": "0 m2 s-1"},
            "parameters": {"values": {"mu_bac": 7, "k_doc": 0.13, "ra_max_bac": 0.88}},
        }
        keys["column"]["step"] = step
        return be.simulate(be.Study(keys)).sel(time=slice("2012-11-10", None)).mean()

    coarse, fine = means("4 h"), means("5 min")
    for name in ("bacterial_production", "sdom_c"):
        assert float(coarse[name]) == pytest.approx(float(fine[name]), rel=0.03)


def trial(preset):
    """The paper's season, 2002-03, with the station's temperature and ice, and invented light and mixing."""
    keys = other_study("palmer_kim", Path())
    mixed_layer = {
        "date": ["2002-06-01", "2002-10-01", "2002-11-15", "2003-02-28", "2003-03-31"],
        "h": [60, 60, 18, 18, 35],
    }
    keys["column"] |= {"period": ["2002-06-01", "2003-03-31"], "step": "1 h"}
    keys["forcing"] |= {
        "par": {"sun": True, "transmission": 0.45},
        "mixed_layer": {"table": mixed_layer, "column": "h", "unit": "m"},
    }
    study = be.Study(keys | {"initial": {}, "observations": {}, "parameters": {"preset": preset}})
    mean = be.simulate(study).sel(time=slice("2002-10-15", None)).mean("time")
    integral, top = (mean * mean.thickness).sum(), mean.isel(depth=slice(3)).weighted(mean.thickness[:3]).mean()
    return np.array([
        integral.primary_production / 12, integral.bacterial_production, top.da_chl, top.cr_chl, integral.bac_c / 65,
        integral.kr_c / 65, mean.no3[0],
    ])  # fmt: skip


def test_trial_runs_are_near_those_of_an_independent_implementation(real_data):
    before, after = trial(None), trial("optimized")
    # That implementation invented its mixed layer too, and only its extremes are known.
    assert_allclose(before, [51, 6.1, 1.04, 0.24, 0.38, 0.52, 13], rtol=0.25)
    assert_allclose(after, [11, 1.8, 0.58, 0.55, 0.49, 0.09, 22], rtol=0.25)
    assert [run[3] / (run[2] + run[3]) for run in (before, after)] == pytest.approx([0.19, 0.49], abs=0.07)
