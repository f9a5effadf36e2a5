"""What the model says where a sample was taken."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from studies import at_samples, bottles, data_type, observed, study

import bayeseco as be

MIXED = {"forcing": {"mixed_layer": {"value": "25 m"}}}


def one(date, depth=5):
    return pd.DataFrame({"date": [date], "depth": [depth], "value": [1.0]})


def test_a_point_is_linear_in_time_and_between_the_centres():
    study = observed(one("2012-03-10 07:30", 22))
    expected = be.simulate(study).nitrate.interp(time=np.datetime64("2012-03-10T07:30"), depth=22)
    assert_allclose(at_samples(study), expected, rtol=1e-9)


def test_a_sum_over_the_mixed_layer_and_the_day():
    study = observed(
        one("2012-03-10"), "plankton", MIXED, output=["phytoplankton", "zooplankton"], depth="mixed_layer", window="day"
    )
    day = be.simulate(study).sel(time=slice("2012-03-10", "2012-03-11 00:00"))
    by_time = (day.phytoplankton + day.zooplankton).to_numpy()[:, :3] @ [0.4, 0.4, 0.2]
    assert_allclose(at_samples(study), np.trapezoid(by_time) / 4)


def test_a_dated_rate_is_its_days_mean_even_under_a_rising_and_setting_sun():
    sunny = {"forcing": {"par": {"sun": True, "transmission": 0.5, "diel": True}}}
    study = observed(one("2012-03-10"), "primary_production", sunny, unit="mg C m-3 d-1", depth={"range": [0, 20]})
    day = be.simulate(study).primary_production.sel(time="2012-03-10")[:, :2]
    assert day.max() > 1.5 * day.mean()
    assert_allclose(at_samples(study), day.mean())


def test_samples_outside_the_run_are_counted_and_never_moved():
    outside = [one("2012-02-29"), one("2012-04-30"), one("2013-03-10"), one("2012-03-10", 80.1), one("2012-03-10", -2)]
    edges = [one("2012-03-01", 0), one("2012-04-29", 80)]
    data = data_type(observed(pd.concat(outside + edges), sections={"column": {"spin_up": "10 d"}}))
    assert data.dropped == {"outside the period": 3, "outside the column": 2}
    assert data.samples.depth.tolist() == [0, 80]


def test_a_bottle_outside_its_span_is_not_moved_into_it():
    data = data_type(observed(pd.concat([one("2012-03-10", z) for z in (5, 50, 400)]), depth={"range": [0, 30]}))
    assert data.dropped == {"outside the column": 1, "outside the span of `depth`": 1}


def test_days_of_a_leap_year():
    table = pd.DataFrame({"doy": [61, 120], "depth": 5, "value": 1.0})
    assert data_type(observed(table)).samples.time.tolist() == [0.5, 59.5]


def test_all_years_fall_on_a_repeating_one():
    table = pd.concat([one("1999-03-01"), one("2004-03-01"), one("2004-12-31")])
    assert data_type(observed(table, sections={"column": {"period": "climatology"}})).samples.time.tolist() == [
        59.5,
        59.5,
        364.5,
    ]


def test_limits_offsets_and_scales_are_in_the_tables_unit():
    keys = {"table": bottles().assign(value=lambda t: 1000 * t["value"]), "unit": "nM"}
    data = data_type(observed(**keys, offset=100, detection_limit="0.9 µM"))
    assert (data.transform.offset, data.limits[0]) == pytest.approx((0.1, 0.9))
    assert_allclose(data_type(observed(**keys, error="normal", sigma=200)).structure.spread.given, 0.2)
    prior = (
        data_type(observed(**keys, error="normal", priors={"sigma": {"median": 300, "factor": 2}}))
        .scales["sigma"]
        .prior
    )
    assert np.exp(prior.arguments["mu"]) == pytest.approx(0.3)


def test_zeros_are_not_dropped_from_a_logarithm_in_silence():
    with pytest.raises(be.InputError, match=r"1 values .* zero or negative.*`offset`"):
        observed(one("2012-03-10").assign(value=0.0))


@pytest.mark.parametrize(
    ("name", "free", "used"),
    [
        ("hot", 13, [6462, 9281, 1904, 2676]),
        ("palmer", 23, [38, 37, 38, 39, 199, 279, 279]),
        ("palmer_closed", 19, [38, 37, 38, 39, 199, 279, 279]),
        ("palmer_kim", 15, [38, 37, 39, 199, 279, 279]),
        ("palmer_full", 80, [38, 37, 38, 39, 199, 279, 279]),
    ],
)
def test_the_shipped_studies(real_data, name, free, used):
    study = be.load_study(name)
    assert len(study.priors) == free
    assert [entry["used"] for entry in be.check(study).observations.values()] == used


def test_rows_that_are_said_to_be_means_are_compared_with_the_models_mean():
    rows = bottles(days=(0, 8, 16), depths=(5,))
    stamped = observed(rows, time={"column": "date", "stamp": "start"})
    assert_allclose(data_type(stamped).samples.duration, 8)
    assert_allclose(at_samples(stamped), at_samples(observed(rows, window={"start": "date", "length": "8 d"})))
    assert not data_type(
        observed(rows, time={"column": "date", "stamp": "start"}, window="instant")
    ).samples.duration.any()


def test_a_limit_cannot_be_a_logarithm():
    with pytest.raises(be.InputError, match="detection_limit"):
        observed(detection_limit="0 log10 mmol m-3")


@pytest.mark.parametrize("window", [None, {"start": "time", "length": "8 d"}])
def test_netcdf_means_are_compared_over_their_bounds_of_time_and_depth(tmp_path, window):
    described = {"units": "mmol m-3", "cell_methods": "time: mean depth: mean"}
    xr.Dataset(
        {
            "value": (("time", "depth"), np.ones((2, 2)), described),
            "time_bnds": (("time", "end"), [[0.0, 8.0], [8.0, 16.0]]),
            "depth_bnds": (("depth", "end"), [[0.0, 30.0], [30.0, 80.0]]),
        },
        {
            "time": ("time", [0.0, 8.0], {"units": "days since 2012-03-01", "bounds": "time_bnds"}),
            "depth": ("depth", [15.0, 55.0], {"units": "m", "positive": "down", "bounds": "depth_bnds"}),
        },
    ).to_netcdf(tmp_path / "means.nc")
    source = {"file": str(tmp_path / "means.nc"), "column": "value", "window": window}
    samples = data_type(study(observations={"nitrate": source})).samples
    found = sorted(zip(samples.time, samples.duration, samples.top, samples.bottom, strict=True))
    assert found == [(4, 8, 0, 30), (4, 8, 30, 80), (12, 8, 0, 30), (12, 8, 30, 80)]
