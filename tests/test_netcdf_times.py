"""What the times of a NetCDF file stand for, in synthetic files and in GOTM's real output."""

import numpy as np
import pytest
import xarray as xr
from netcdf_files import DAYS, read, refusal, times, values, write

MONTHS = np.array([[0.0, 31], [31, 59], [59, 90]])
MIDDLES = ["2001-01-16T12:00", "2001-02-15T00:00", "2001-03-16T12:00"]


def series(path, stamps, ends=None, method="time: mean", attrs=None, link="bounds", **axis):
    more = {} if ends is None else {"edges": (("time", "nv"), ends)}
    return write(
        path / "series.nc",
        attrs,
        x=("time", 1.0 + np.arange(len(stamps)), {"cell_methods": method} if method else {}),
        time=("time", np.array(stamps, float), DAYS | axis | ({link: "edges"} if more else {})),
        **more,
    )


@pytest.mark.parametrize(
    "method", ["time: mean", "area: mean where sea time: mean (interval: 1 hr)", "lat: time: sum", ""]
)
@pytest.mark.parametrize("stamps", [MONTHS[:, 0], MONTHS[:, 1], [14, 45, 73]])
def test_a_mean_lies_at_the_middle_of_its_bounds(tmp_path, stamps, method):
    rows = read(series(tmp_path, stamps, MONTHS, method, calendar="noleap"))
    assert times(rows) == MIDDLES
    assert rows.span.tolist() == [31, 28, 31]


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_a_decoded_dataset_keeps_its_bounds(tmp_path, decode_coords):
    dataset = xr.load_dataset(series(tmp_path, MONTHS[:, 1], MONTHS), decode_coords=decode_coords)
    assert times(read(None, table=dataset)) == MIDDLES


def test_where_chooses_means_by_their_middles(tmp_path):
    rows = read(series(tmp_path, MONTHS[:, 1], MONTHS), where={"time": {"range": ["2001-02-01", "2001-02-28"]}})
    assert values(rows) == [2]


def test_a_point_at_midnight_stays_at_midnight_whatever_its_bounds(tmp_path):
    rows = read(series(tmp_path, [0, 31, 59], MONTHS, "depth: mean time: point"))
    assert times(rows) == ["2001-01-01T00:00", "2001-02-01T00:00", "2001-03-01T00:00"]
    assert rows.span == 0


def test_a_date_that_says_nothing_more_stands_for_its_day(tmp_path):
    assert times(read(series(tmp_path, [0, 1], method="area: mean"))) == ["2001-01-01T12:00", "2001-01-02T12:00"]


def test_a_mean_without_bounds_is_asked_about(tmp_path):
    path = series(tmp_path, MONTHS[:, 1])
    assert "stamp" in refusal(path)
    assert times(read(path, time={"stamp": "end"})) == MIDDLES
    assert times(read(series(tmp_path, [30, 58, 89]), time={"stamp": "end"})) == MIDDLES
    assert times(read(series(tmp_path, MONTHS[:, 0]), time={"stamp": "start"})) == MIDDLES
    rows = read(series(tmp_path, [0, 8, 16, 32]), time={"stamp": "start"})
    assert (times(rows)[-1], set(rows.span)) == ("2001-02-06T00:00", {8})
    assert "time.stamp" in refusal(series(tmp_path, MONTHS[:, 1], MONTHS), time={"stamp": "start"})


@pytest.mark.parametrize(("stamps", "days"), [([0.5, 1.5, 2.5], [1, 1, 1]), ([15.5, 45, 74.5], [31, 28, 31])])
def test_a_mean_stamped_where_only_a_middle_lies_needs_no_key(tmp_path, stamps, days):
    assert read(series(tmp_path, stamps)).span.tolist() == days


@pytest.mark.parametrize("link", ["climatology", "bounds"])
def test_a_climatology_repeats_each_year(tmp_path, link):
    ends = np.array([[0, 31], [31, 59], [334, 365]]) + np.array([0, 3650])
    rows = read(series(tmp_path, [1840, 1870, 2175], ends, link=link, calendar="noleap"))
    assert rows.time_kind == "season"
    assert rows.frame["time"].tolist() == [15.5, 45, 349.5]
    assert rows.span.tolist() == [31, 28, 31]


def test_gotm_stamps_a_mean_at_its_end_and_starts_with_an_instant(tmp_path):
    gotm = {"title": "GOTM simulation"}
    rows = read(series(tmp_path, [0, 31, 59, 90], attrs=gotm))
    assert (times(rows), values(rows), rows.dropped["instants among means"]) == (MIDDLES, [2, 3, 4], 1)
    assert times(read(series(tmp_path, [31, 59, 90], attrs=gotm))) == MIDDLES  # with its first record cut off
    assert times(read(series(tmp_path, [0.5, 1.5], attrs=gotm))) == ["2001-01-01T12:00", "2001-01-02T12:00"]  # moved
    snapshots = read(series(tmp_path, [0, 1], method="", attrs=gotm))
    assert (times(snapshots), snapshots.span) == (["2001-01-01T00:00", "2001-01-02T00:00"], 0)


def test_a_monthly_mean_of_daily_maxima_is_no_climatology(tmp_path):
    rows = read(series(tmp_path, MONTHS[:, 0], MONTHS, "time: maximum within days time: mean over days"))
    assert times(rows) == MIDDLES


def test_bounds_that_lie_far_from_their_times_are_not_used(tmp_path):
    assert "stamp" in refusal(series(tmp_path, MONTHS[:, 0], 24 * MONTHS + 9000))


def test_an_instant_before_the_first_mean_is_left_out(tmp_path):
    assert times(read(series(tmp_path, [0, 31, 59, 90], [[0, 0], *MONTHS]))) == MIDDLES


def test_two_times_that_differ_are_listed(tmp_path):
    path = write(tmp_path / "a.nc", x=("n", [1.0, 2]), deployed=("n", [0.0, 9], DAYS), recovered=("n", [9.0, 20], DAYS))
    assert "'deployed' or in 'recovered'" in refusal(path)
    assert times(read(path, time="recovered"))[0] == "2001-01-10T12:00"


def test_the_real_daily_means_at_papa(real_data):
    path = real_data / "papa" / "papa_2011_2012_daily_mean.nc"
    light, stored = read(path, "I_0"), xr.load_dataset(path)
    assert [times(light)[i] for i in (0, -1)] == ["2011-01-01T12:00", "2012-12-31T12:00"]
    assert values(light) == pytest.approx(stored["I_0"].to_numpy().ravel()[1:])
    assert light.whole_day
    day = read(path, "temp", where={"time": {"range": ["2011-07-01", "2011-07-01"]}})
    assert values(day) == pytest.approx(stored["temp"].sel(time="2011-07-02").to_numpy().ravel())
    assert day.frame["depth"].to_numpy() == pytest.approx(np.arange(199, 0, -2), abs=1e-3)
