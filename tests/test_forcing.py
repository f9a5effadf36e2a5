import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import study

import bayeseco as be
from bayeseco.column import sun

YEAR = {"period": "climatology", "step": "12 h"}


def field(study, name):
    return study.sites[0].column.fields[study.model.forcing.get(name, getattr(be.cell, name, None))]


def temperature(table, **more):
    return {"temperature": {"table": table, "column": "T", "unit": "degC"} | more}


def test_profiles_are_linear_in_time_and_depth():
    table = pd.MultiIndex.from_product(
        [["2012-02-28 06:00", "2012-05-01 06:00"], [0, 100]], names=["time", "depth"]
    ).to_frame(index=False)
    found = field(study(forcing=temperature(table.assign(T=[20, 10, 26.3, 16.3]))), "temperature")
    days = 1.75 + (np.arange(240) + 0.5) / 4
    assert_allclose(found, 20 + 0.1 * days[:, None] - 0.1 * np.arange(5, 80, 10))


def test_a_short_cast_is_filled_from_its_neighbours_in_time():
    table = {"day_of_year": [1, 1, 121, 121, 241, 241], "depth": [0, 80, 0, 20, 0, 80], "T": [20, 12, 20, 18, 20, 12]}
    assert_allclose(field(study(column=YEAR, forcing=temperature(table)), "temperature")[:, -1], 12.5)


def test_bottles_with_their_own_times_are_one_cast_and_a_missing_top_is_filled():
    casts = []
    for date, top in (("2012-03-01", 0), ("2012-04-01", 60), ("2012-04-30", 0)):
        depth = np.arange(top, 90, 10)
        casts.append(pd.DataFrame({"time": pd.Timestamp(date) + pd.to_timedelta(depth, "min"), "depth": depth}))
    found = field(study(forcing=temperature(pd.concat(casts).assign(T=lambda t: 25 - t["depth"] / 10))), "temperature")
    assert_allclose(found[:, [0, 2, 7]], np.broadcast_to([24.5, 22.5, 17.5], (240, 3)))


def test_a_held_month_starts_on_its_first():
    table = {"month": range(1, 13), "T": range(1, 13)}
    found = field(study(column=YEAR, forcing=temperature(pd.DataFrame(table), interpolate="hold")), "temperature")
    assert_allclose(found[[0, 61, 62, -1], 0], [1, 1, 2, 12])


def test_held_values_change_at_midnight():
    table = {"date": ["2012-03-01", "2012-03-03", "2012-04-29"], "T": [1, 2, 3]}
    found = field(study(forcing=temperature(table, interpolate="hold")), "temperature")[:, 0]
    assert_allclose(found, [1] * 8 + [2] * 228 + [3] * 4)


def test_a_repeating_year_wraps_and_serves_a_dated_run_across_new_year():
    monthly = {"temperature": {"monthly": [10, *[20] * 10, 14], "unit": "degC"}}
    year = field(study(column=YEAR, forcing=monthly), "temperature")[:, 0]
    assert (year[0] + year[-1]) / 2 == pytest.approx(12)
    dated = field(
        study(column={"period": ["2012-12-30", "2013-01-02"], "step": "12 h"}, forcing=monthly), "temperature"
    )
    assert_allclose(dated[:, 0], np.r_[year[-4:], year[:4]])


def test_spin_up_is_the_same_year_again():
    once = be.simulate(study(column=YEAR))
    final = {
        name: {"table": {"depth": once.depth, "c": once[name][-1]}, "column": "c", "unit": tracer.unit}
        for name, tracer in be.get_model("npzd").tracers.items()
    }
    twice = be.simulate(study(column=YEAR | {"spin_up": "1 year"}))
    assert_allclose(twice.chlorophyll, be.simulate(study(column=YEAR, initial=final)).chlorophyll, rtol=1e-10)


def test_hourly_light_keeps_its_daily_total_and_is_not_divided_by_daylight():
    times = pd.date_range("2012-02-29", "2012-05-01", freq="h")
    table = pd.DataFrame({"time": times, "I": 240.0 * (times.hour == 10)})
    hourly = study(forcing={"par": {"table": table, "column": "I", "unit": "mol m-2 d-1"}})
    assert field(hourly, "par").mean() == pytest.approx(10)
    assert (field(hourly, "daylight") == 1).all()


def test_shortwave_becomes_par_with_the_factors_stated():
    found = study(forcing={"par": None, "shortwave": {"value": "200 W m-2"}})
    assert_allclose(field(found, "par"), 200 * 0.46 * 4.57e-6 * 86400)
    assert "0.46" in found.inputs.notes[0]
    assert "4.57" in found.inputs.notes[1]


def test_the_sun():
    days = np.arange(365) + 0.5
    latitudes = np.degrees(np.arcsin(np.linspace(-0.9975, 0.9975, 400)))
    assert np.mean([sun.insolation(days, 1, latitude, 0) for latitude in latitudes]) == pytest.approx(
        1361 / 4, rel=1e-3
    )
    assert sun.daylight(np.array([171.5, 354.5]), -80).tolist() == [0, 1]
    assert 24 * sun.daylight(np.array([171.5]), 45) == pytest.approx(15.43, abs=0.02)
    hours = sun.insolation(100 + (np.arange(24) + 0.5) / 24, 1 / 24, 22.75, -158)
    assert hours.mean() == pytest.approx(sun.insolation(np.array([100.5]), 1, 22.75, -158)[0], rel=2e-3)
    assert hours.argmax() == 22  # local noon, in universal time
    assert not hours[6:15].any()


def test_a_mixed_layer_gives_averaging_and_the_diffusivity_below_it():
    column = study(forcing={"diffusivity": None, "mixed_layer": {"value": "25 m"}}).sites[0].column
    assert (column.mixed == 2).all()
    assert_allclose(column.diffusivity[0] / 86400, 1.1e-4 * np.exp(-0.01 * np.array([0, 0, 5, 15, 25, 35, 45, 55])))


def test_bottom_conditions():
    profile = {"nitrate": {"table": {"depth": [0, 100], "N": [0, 10]}, "column": "N", "unit": "µM"}}
    column = (
        study(initial=profile, bottom={"nitrate": "initial", "zooplankton": "0.2 µM", "detritus": "closed"})
        .sites[0]
        .column
    )
    assert_allclose(column.initial[0], np.arange(0.5, 8))
    assert column.held.tolist() == [True, False, True, False, False]
    assert_allclose(column.bottom[column.held], [8, 0.2])
    assert column.closed.tolist() == [False, False, False, True, False]
