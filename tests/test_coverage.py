"""Forcing that does not cover the column or the run, and light that cannot be a day's. All tables are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import study

import bayeseco as be

SUMMER = {"period": ["2012-04-01", "2012-10-15"]}


def temperature(table, column=None, **more):
    found = study(column=column or {}, forcing={"temperature": {"table": table, "column": "T", "unit": "degC"} | more})
    return found.sites[0].column.fields[found.model.forcing["temperature"]]


def mooring(lost, since, until="2013-01-01"):
    """Sensors at 2, 30 and 80 m, of which those `lost` report nothing between two dates."""
    dates = pd.date_range("2012-03-25", "2012-10-30", freq="5D")
    table = pd.MultiIndex.from_product([dates, [2, 30, 80]], names=["date", "depth"]).to_frame(index=False)
    table["T"] = table["depth"].map({2: 19.0, 30: 15.0, 80: 8.0})
    return table[~(table["depth"].isin(lost) & table["date"].between(since, until))]


@pytest.mark.parametrize(("lost", "depth"), [([2, 30], "5 m"), ([2], "5 m"), ([80], "45 m")])
def test_sensors_that_stop_for_good_are_refused_with_the_dates_and_the_cures(lost, depth):
    with pytest.raises(be.InputError, match=rf"05-09 to 2012-10-1\d have no value near {depth}.*max_gap.*extend"):
        temperature(mooring(lost, "2012-05-05"), SUMMER)


def test_sensors_lost_for_weeks_or_after_the_run_are_bridged():
    whole = temperature(mooring([], "2012-05-05"), SUMMER)
    assert_allclose(temperature(mooring([2, 30], "2012-05-05", "2012-06-20"), SUMMER)[:, :-1], whole[:, :-1])
    spring = {"period": ["2012-04-01", "2012-04-30"]}
    assert_allclose(temperature(mooring([2, 30], "2012-05-05"), spring), whole[:120])


def test_each_cure_for_lost_sensors_does_what_it_says():
    table = mooring([2], "2012-05-05")
    assert temperature(table, SUMMER, max_gap="400 d")[-1, 0] == pytest.approx(19 - 4 * 3 / 28)
    assert temperature(table, SUMMER, extend="30 m")[-1, 0] == pytest.approx(15)


def test_an_initial_profile_that_lacks_its_top_is_refused_too():
    source = {"table": mooring([2, 30], "2012-01-01", "2012-08-01"), "column": "T", "unit": "µM"}
    with pytest.raises(be.InputError, match=r"initial\.nitrate.*no value near 5 m"):
        study(column=SUMMER, initial={"nitrate": source})


@pytest.mark.parametrize("interpolate", ["linear", "hold"])
@pytest.mark.parametrize("dates", [["1998-07-10", "2019-07-10"], ["2010-07-01", "2011-07-01", "2012-07-01"]])
def test_rows_that_are_years_apart_do_not_cover_a_run(dates, interpolate):
    table = {"date": dates, "T": [25.0] * len(dates)}
    with pytest.raises(be.InputError, match=r"no value between .* `max_gap`"):
        temperature(table, interpolate=interpolate)
    assert_allclose(temperature(table, interpolate=interpolate, max_gap="30 year"), 25)


def test_a_held_value_does_not_last_for_years():
    with pytest.raises(be.InputError, match="it ends 2005-07-10"):
        temperature({"date": ["1990-07-10", "2005-07-10"], "T": [25, 26]}, interpolate="hold")


def test_a_record_from_one_depth_must_lie_in_the_column():
    table = {"date": ["2012-02-20", "2012-04-29"], "T": [4, 4]}
    with pytest.raises(be.InputError, match=r'at 900 m, but the column ends at 80 m.*extend = "820 m"'):
        temperature(table | {"depth": [900, 900]})
    assert_allclose(temperature(table | {"depth": [900, 900]}, extend="820 m"), 4)
    assert_allclose(temperature(table | {"depth": [60, 60]}), 4)


@pytest.mark.parametrize(
    "light",
    [
        {"par": "450 mol m-2 d-1"},
        {"par": {"monthly": [120, 200, 330, 450, 540, 590, 570, 490, 370, 240, 140, 100], "unit": "mol m-2 d-1"}},
        {"par": "1800 umol m-2 s-1"},
        {"par": None, "shortwave": "900 W m-2"},
    ],
)
def test_no_day_is_brighter_than_the_top_of_the_atmosphere(light):
    with pytest.raises(be.InputError, match=r"not (a )?possible.*Check `unit`"):
        study(forcing=light)


def light(times, values, unit="W m-2", **more):
    source = {"table": pd.DataFrame({"time": times, "I": values}), "column": "I", "unit": unit} | more
    return be.simulate(study(forcing={"par": None, "shortwave" if unit == "W m-2" else "par": source}))["par"]


def test_a_bright_noon_is_possible():
    times = pd.date_range("2012-02-29", "2012-05-01", freq="h")
    assert light(times, 1100.0 * (abs(times.hour - 12) < 3)).mean() == pytest.approx(41.4, rel=0.01)


@pytest.mark.parametrize("every", ["24h", "12h"])
def test_light_at_one_or_two_instants_a_day_is_not_the_days_mean(every):
    times = pd.date_range("2012-02-28 10:30", "2012-05-02", freq=every)
    with pytest.raises(be.InputError, match=r'single instants.*span = "day"'):
        light(times, 200.0)
    assert_allclose(light(times, 200.0, time={"column": "time", "span": "day"}), 200 * 0.46 * 4.57 * 0.0864)


def test_a_total_for_the_day_may_be_stamped_at_noon():
    times = pd.date_range("2012-02-28 12:00", "2012-05-02", freq="D")
    assert_allclose(light(times, np.full(len(times), 30.0), "mol m-2 d-1"), 30)
