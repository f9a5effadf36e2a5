"""npzd's chlorophyll, which is a tracer that follows the phytoplankton. All columns here are synthetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from studies import study

import bayeseco as be

CARBON = 79.57
STILL = {"diffusivity": {"value": "0 m2 s-1"}}
SHORT = {"period": ["2012-03-01", "2012-03-10"]}
INERT = {"max_growth_rate": 0, "recycling_rate": 0, "max_grazing_rate": 0, "acclimation_time": 1e12}


def ratio(run):
    return run.chlorophyll / run.phytoplankton / CARBON


def balanced(run, par, daylight):
    """Geider's ratio at the default parameters and 18 °C, for the state and the light of a run."""
    growth = 1.7 * 1.066**-2 * run.nitrate / (0.14 + run.nitrate) + 1e-6
    return 0.004 + 0.028 * growth / (growth + 7 * 0.032 * par * run.relative_light / daylight / 2)


def test_evenly_mixed_algae_have_even_chlorophyll():
    end = be.simulate(study(forcing={"diffusivity": {"value": "1 m2 s-1"}})).isel(time=-1)
    assert end.phytoplankton.max() / end.phytoplankton.min() < 1.05
    assert end.chlorophyll.max() / end.chlorophyll.min() < 1.05
    by_layer = balanced(end, 30, 0.54)
    assert by_layer.max() / by_layer.min() > 2
    assert_allclose(ratio(end).mean(), by_layer.mean(), rtol=0.03)


def test_still_water_starts_at_the_balanced_ratio_and_reaches_it_from_elsewhere():
    equator = {"latitude": 0}
    start = be.simulate(study(column=equator, forcing=STILL)).isel(time=0)
    assert_allclose(ratio(start), balanced(start, 30, 0.5), rtol=0.01)
    for chlorophyll in (0, 1):
        far = study(column=equator, forcing=STILL, initial={"chlorophyll": chlorophyll, "nitrate": 200})
        end = be.simulate(far).isel(time=-1)
        assert_allclose(ratio(end), balanced(end, 30, 0.5), rtol=0.01)


def test_the_ratio_relaxes_in_two_days_whatever_the_cells_do():
    dark = study(column=SHORT, forcing=STILL | {"par": {"value": "0 mol m-2 d-1"}}, initial={"chlorophyll": 0.05})
    run = be.simulate(dark, {"recycling_rate": 3}).isel(depth=0)
    assert run.phytoplankton[-1] < 0.3 * run.phytoplankton[0]
    days = (run.time - run.time[0]) / np.timedelta64(1, "D")
    assert_allclose(ratio(run), 0.032 + (0.05 / 0.1 / CARBON - 0.032) * np.exp(-days / 2), rtol=0.01)


def test_nights_do_not_raise_the_ratio():
    def ratios(diel):
        sun = {"par": {"sun": True, "transmission": 0.6, "diel": diel}}
        run = be.simulate(study(column={"step": "1 h"}, forcing=STILL | sun, initial={"nitrate": 200}))
        return ratio(run).isel(time=slice(-24, None)).mean("time"), ratio(run).isel(time=0)

    assert_allclose(ratios(True), ratios(False), rtol=0.1)


@pytest.mark.parametrize(
    "sections",
    [
        {"bottom": {"phytoplankton": 2}},
        {"bottom": {"phytoplankton": "initial"}, "parameters": {"values": {"initial_phytoplankton_scale": 3}}},
        {"bottom": {"phytoplankton": 2}, "parameters": {"values": {"bottom_phytoplankton_scale": 3}}},
        {"restoring": {"phytoplankton": {"value": "2 mmol m-3", "time_scale": "1 d"}}},
        {"restoring": {"phytoplankton": {"value": "0 mmol m-3", "time_scale": "3 d"}}},
        {"surface_flux": {"phytoplankton": "2 mmol m-2 d-1"}, "initial": {"phytoplankton": 0}},
    ],
)
def test_what_the_study_does_to_phytoplankton_it_does_to_chlorophyll(sections):
    dark = study(column=SHORT, forcing={"par": {"value": "0 mol m-2 d-1"}}, **sections)
    run = be.simulate(dark, INERT)
    assert abs(run.phytoplankton.max("depth")[-1] / 0.1 - 1) > 0.5
    assert_allclose(run.chlorophyll, 0.032 * CARBON * run.phytoplankton, rtol=1e-8, atol=1e-20)


def test_chlorophyll_that_the_study_names_goes_its_own_way():
    targets = {"phytoplankton": "2 mmol m-3", "chlorophyll": "0.7 mg m-3"}
    restoring = {name: {"value": value, "time_scale": "1 d"} for name, value in targets.items()}
    run = be.simulate(study(restoring=restoring, initial={"chlorophyll": 0.2}), INERT)
    assert_allclose(run.chlorophyll[0], 0.2)
    assert_allclose(run.chlorophyll[-1], 0.7, rtol=1e-6)


def test_a_trace_of_chlorophyll_without_algae_stays_small_and_fades():
    arriving = {"phytoplankton": "0.1 mmol m-2 d-1"}
    run = be.simulate(study(initial={"phytoplankton": 0, "chlorophyll": 0.01}, surface_flux=arriving))
    assert run.chlorophyll.max() < 10
    assert ratio(run)[-1].max() <= 0.032


def test_an_earlier_run_is_continued_with_or_without_its_chlorophyll(tmp_path):
    earlier = be.simulate(study(column=SHORT))
    earlier.to_netcdf(tmp_path / "five.nc", engine="h5netcdf")
    earlier.drop_vars("chlorophyll").to_netcdf(tmp_path / "four.nc", engine="h5netcdf")
    end = earlier.isel(time=-1)

    def start(**initial):
        return be.simulate(study(column=SHORT | {"latitude": 0}, initial=initial)).isel(time=0)

    assert_allclose(start(**{"from": str(tmp_path / "five.nc")}).chlorophyll, end.chlorophyll)
    for own in (
        start(**{"from": str(tmp_path / "four.nc")}),
        start(**{"from": str(tmp_path / "five.nc")}, phytoplankton=3),
    ):
        assert_allclose(own.nitrate, end.nitrate)
        assert_allclose(ratio(own), balanced(own, 30, 0.5), rtol=0.01)


def test_tendencies_of_four_tracers_are_those_of_balanced_growth():
    model, state = be.get_model("npzd"), {"nitrate": 1e9, "phytoplankton": 0.5, "zooplankton": 0.0, "detritus": 0.0}
    theta = 0.004 + 0.028 * 1.7 / (1.7 + 7 * 0.032 * 10 / 2)
    four = model.tendencies(state, dz=1e-9, temperature=20, par=10)
    assert list(four) == list(state)
    assert four["phytoplankton"] == pytest.approx(0.5 * (1.7 * -np.expm1(-7 * theta * 10 / 1.7) - 0.45 * 0.5), rel=1e-5)
    five = model.tendencies(state | {"chlorophyll": 0.5 * CARBON * theta}, dz=1e-9, temperature=20, par=10)
    assert five["chlorophyll"] == pytest.approx(CARBON * theta * four["phytoplankton"], rel=1e-5)
